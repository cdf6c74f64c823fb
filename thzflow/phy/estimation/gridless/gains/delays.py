"""Measure each path's delay by its pulse alone.

Taps beside a pulse can mimic a shift of it, so the fit of the gains leaves the delay loose.
"""

import numpy as np

from thzflow.phy.estimation.gridless.gains.pulses import PRECURSOR, PULSE
from thzflow.phy.estimation.gridless.gains.readings import Readings
from thzflow.phy.estimation.gridless.gains.spectra import Spectra
from thzflow.phy.linalg import Array, diagonals, hermitian, power

_STEPS = 3
"""Of Gauss-Newton. Each about squares the error."""
_SETTLED = 0.3
"""They end once that square is under the error from noise: about this, over the SNR's root."""
_LONGEST_STEP = 0.25
"""Symbols over which a pulse changes about linearly."""


def measured_delays(readings: Readings, spectra: Spectra) -> Array:
    """The delay in symbols at which each term's pulse fits its `readings` best, (terms,).

    The pulse may have lost its precursor, and the envelope's weights may move within their prior.
    """
    band = readings.fit.band
    rows = slice(len(readings.gains))
    whitening = np.sqrt(readings.precision)
    measured = (whitening * readings.gains)[..., None]
    envelopes = (whitening * spectra.envelope()[rows, band.sounded])[..., None]
    shapes = spectra.shape.shapes[rows, :, band.sounded].mT
    spreads = np.column_stack([spectra.shape.spreads[rows], np.ones(len(measured))])

    delays = spectra.fitted_delays.copy()
    for _ in range(_STEPS):
        atoms, slopes = spectra.pulses.at(delays)
        atoms = atoms[rows, band.sounded] * envelopes
        slopes = slopes[rows, band.sounded] * envelopes

        # The precursor's coefficient is at most about as large as the pulse's.
        gram = hermitian(atoms) @ atoms
        level = power(measured).sum((1, 2)) / (gram[:, PULSE, PULSE].real + 1e-300)
        ridge = 1 / (level + 1e-300) + 1e-12 * gram[:, PULSE, PULSE].real
        gram[:, PRECURSOR, PRECURSOR] += ridge
        gram[:, PULSE, PULSE] += 1e-12 * ridge
        solver = np.linalg.solve(gram, hermitian(atoms))
        coefficients = solver @ measured
        fitted = atoms @ coefficients

        # The step is for the weights and last the delay, with the coefficients solved out.
        changes = np.concatenate([-fitted * shapes, slopes @ coefficients], axis=2)
        beyond_atoms = hermitian(changes - atoms @ (solver @ changes))
        hessian = (beyond_atoms @ changes).real
        diagonal = diagonals(hessian)
        diagonal += 0.5 / (spreads**2 + 1e-30) + 1e-12 * np.abs(diagonal)
        step = np.linalg.solve(hessian, (beyond_atoms @ measured).real)[:, -1, 0]
        delays[rows] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.max(step**2 * np.sqrt(readings.strengths)) < _SETTLED:
            break
    return band.bins.wrapped(delays[rows])
