"""The pulse that each term carries, and the delay at which it fits that term's gain best."""

from functools import lru_cache

import numpy as np

from thzflow.phy.estimation.gridless.gains.readings import Readings
from thzflow.phy.linalg import Array
from thzflow.phy.modem.pulses import raised_cosine

OWN = 0
ALIAS = 1
"""The two parts of a pulse's spectrum in a bin: at its own frequency, and at its nearest alias."""
PRECURSOR = -2
PULSE = -1
"""The last two of a term's atoms."""
_NEAREST_ALIAS = 1
"""The fold of a term that stands for its path's nearest alias."""
_EARLY_TAPS = np.arange(-12, 0)
"""Those of a precursor."""
_NUDGES = np.array([0, 1e-6])
"""Symbols. The precursor's slope is a difference between two such delays."""
_TIMES = np.linspace(-32, 32, 64 * 1024 + 1)
"""Symbols from its peak at which the pulse is tabled. That gives it to a millionth."""


@lru_cache(4)
def _pulse_table(rolloff: float) -> Array:
    return raised_cosine(_TIMES, rolloff)


class Pulses:
    """The pulses of some `terms`.

    A *precursor* is the part of a pulse before tap 0. A response that starts at tap 0 lacks it,
    and a window that opens there weakens it, so it is an atom of its own.
    """

    def __init__(self, readings: Readings, terms: Array) -> None:
        fit = readings.fit
        self._band = fit.band
        self._rolloff = readings.rolloff
        carried = np.ones((len(terms), 1, 2))
        if self._rolloff is not None:  # A term carries the whole pulse, unless its alias split off.
            is_alias = fit.fold[terms] == _NEAREST_ALIAS
            has_split = fit.aliases[fit.owner[terms]] > 0
            carried[is_alias, :, OWN] = 0
            carried[has_split & ~is_alias, :, ALIAS] = 0
        self._spectra = carried * fit.band.pulse(self._rolloff)
        """(terms, K, 2): at each bin and at its alias"""
        self._conjugate_turns = fit.band.turns.conj()
        self._early_atoms = fit.band.delay_atoms(_EARLY_TAPS).T

    def at(self, delays: Array) -> tuple[Array, Array]:
        """Each term's precursor and pulse at its delay, and their slopes: both (terms, K, 2)."""
        parts = self._spectra * np.exp(self._band.turns * delays[:, None, None])
        atoms = np.zeros(parts.shape, complex)
        slopes = np.zeros(parts.shape, complex)
        atoms[..., PULSE] = parts[..., OWN] + parts[..., ALIAS]
        slopes[..., PULSE] = np.vecdot(self._conjugate_turns, parts)
        if self._rolloff is not None:
            times = _EARLY_TAPS - (delays + _NUDGES[:, None])[..., None]
            values = np.interp(times, _TIMES, _pulse_table(self._rolloff), left=0, right=0)
            on_time, later = values @ self._early_atoms
            atoms[..., PRECURSOR] = on_time
            slopes[..., PRECURSOR] = (later - on_time) / _NUDGES[1]
        return atoms, slopes

    def best_delays(self, envelopes: Array, gains: Array) -> tuple[Array, Array]:
        """The delay at which each pulse alone fits its gain best, and the energy that it explains.

        `envelopes` and `gains` are whitened, and (rows, sounded bins). One pulse or one gain may
        serve all rows. Both results are (rows,).
        """
        band = self._band
        grid, within_a_tap = band.delay_grid
        spectra = self._spectra[:, band.sounded]
        own = spectra[..., OWN, None] * within_a_tap[:, OWN]
        alias = spectra[..., ALIAS, None] * within_a_tap[:, ALIAS]
        shapes = (own + alias) * envelopes[..., None]
        explained = band.bins.tap_powers(gains.conj()[..., None] * shapes)
        explained /= np.vecdot(shapes.mT, shapes.mT).real[:, None] + 1e-300
        explained = explained.reshape(len(explained), -1)[:, : len(grid)]
        return grid[explained.argmax(1)], explained.max(1)
