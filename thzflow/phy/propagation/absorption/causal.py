"""The phase that causality ties to a loss: the Kramers-Kronig relation, as a minimum phase."""

from collections.abc import Callable

import numpy as np

from thzflow.phy.linalg import Array

NEPERS_PER_DB = np.log(10) / 20
_STEP_HZ = 100e6
"""A sixth of the half width of the narrowest lines in the shipped table."""
_POINTS = 1 << 18
"""They reach 26 THz. The FFT repeats the spectrum, and its copies must lie far from the table."""


def minimum_phase(loss_db: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Frequencies from 0 up, and there the phase in radians of a causal medium with this loss.

    The logarithm of such a medium's response is causal too. So the phase follows when the
    log-amplitude is taken to the time domain, and its past is folded onto its future.
    """
    frequencies = _STEP_HZ * np.arange(_POINTS + 1)
    cepstrum = np.fft.irfft(-NEPERS_PER_DB * loss_db(frequencies))
    cepstrum[_POINTS:] = 0
    return frequencies, 2 * np.fft.rfft(cepstrum).imag
