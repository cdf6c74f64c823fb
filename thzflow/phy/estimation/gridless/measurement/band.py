"""What is known of a band from its frequencies alone."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.gridless.gains.air import AirShapes
from thzflow.phy.estimation.gridless.measurement.delay_search import DelaySearch
from thzflow.phy.linalg import Array
from thzflow.phy.modem.pulses import raised_cosine_spectrum

FOLDS = np.array([0, 1, -1])
"""The bandwidths between a bin and the frequencies that sampling folds into it: its own, the one
across the carrier, and the one beyond the bin."""
SMOOTH_MODES = 11
"""Polynomials, enough for about five ripples over the band."""
_STEPS_A_TAP = 8
"""Delays that are tried. The nearest is then close enough for Gauss-Newton."""


class DelayGrid(NamedTuple):
    """Fine delays, and the responses in the sounded bins of those within the first tap.

    The others follow, because a whole tap's shift turns a bin and its alias alike.
    """

    delays: Array
    """(delays,): in symbols"""
    within_tap: Array
    """(K, 2, steps): of the delays within one tap, at each bin and at its nearest alias"""


class Band:
    """All K bins, sounded or not."""

    def __init__(self, bins: Bins, carrier_hz: float) -> None:
        self.bins = bins
        self.width_hz = bins.width_hz
        self.relative_width = bins.width_hz / carrier_hz
        self._carrier_hz = carrier_hz
        self.sounded = slice(None) if bins.sounded.all() else np.flatnonzero(bins.sounded)
        """Indexes the bins that are measured."""
        self.offsets: Array = (bins.frequencies_hz - carrier_hz) / bins.width_hz
        """(K,): ν, from the carrier, in cycles a symbol. A symbol lasts 1 / `width_hz`."""
        self.across: Array = np.where(self.offsets < 0, 1, -1)[:, None]
        """(K, 1): the step, in bandwidths, from each bin to its nearest alias."""
        self._with_alias: Array = self.offsets[:, None] + self.across * [0, 1]
        """(K, 2): ν of each bin and of its nearest alias."""
        self._last_pulse: tuple[float, Array] = (np.nan, np.empty(0))
        """A roll-off and its spectrum. As one value, other threads see both or neither."""

    @cached_property
    def air(self) -> AirShapes:
        """The shapes that air may give to a gain, to be indexed by a fold: 0, 1 or -1."""
        return AirShapes(self.folded(FOLDS).T, self._carrier_hz, self.width_hz)

    @cached_property
    def smooth_modes(self) -> Array:
        """Legendre polynomials over the band from order 2 up, for any other shape: (modes, K)."""
        centred = 2 * (self.offsets - self.offsets.mean())
        modes: Array = np.polynomial.legendre.legvander(centred, SMOOTH_MODES + 1).T[2:]
        return modes

    def folded(self, folds: Array) -> Array:
        """Each bin's frequency, `folds` bandwidths towards its nearest alias: (K, folds)."""
        shifts = self.across * folds * self.width_hz
        frequencies: Array = self.bins.frequencies_hz[:, None] + shifts
        return frequencies

    def ratios(self, folds: Array) -> Array:
        """The same, over the carrier."""
        return self.folded(folds) / self._carrier_hz

    @cached_property
    def delay_search(self) -> DelaySearch:
        """Delays half a tap apart, which is enough to tell a path from noise."""
        return DelaySearch(self.offsets[self.sounded], self.bins.delays(2))

    @cached_property
    def fine_delay_search(self) -> DelaySearch:
        """Delays so close that the nearest leaves about 1% of a path."""
        return DelaySearch(self.offsets[self.sounded], self.bins.delays(_STEPS_A_TAP))

    @cached_property
    def turns(self) -> Array:
        """-j2π ν at each bin and at its nearest alias, (K, 2)."""
        turns: Array = -2j * np.pi * self._with_alias
        return turns

    @cached_property
    def delay_grid(self) -> DelayGrid:
        """The delays at which a path's pulse is tried."""
        delays = self.bins.path_delays(_STEPS_A_TAP)
        return DelayGrid(
            delays=delays,
            within_tap=np.exp(self.turns[self.sounded, :, None] * delays[:_STEPS_A_TAP]),
        )

    def delay_atoms(self, delays: Array) -> Array:
        """exp(-j2π ν τ): (K, delays)."""
        atoms: Array = np.exp(-2j * np.pi * np.outer(self.offsets, delays))
        return atoms

    def pulse(self, rolloff: float | None) -> Array:
        """The pulse's spectrum at each bin and at its nearest alias, (K, 2).

        An unknown pulse is taken to be flat across the band.
        """
        if rolloff is None:
            return np.tile([1.0, 0.0], (len(self.offsets), 1))
        last_rolloff, spectrum = self._last_pulse
        if last_rolloff != rolloff:
            spectrum = raised_cosine_spectrum(self._with_alias, rolloff)
            self._last_pulse = (rolloff, spectrum)
        return spectrum


def band_of(frequencies_hz: Array, sounded: Array, carrier_hz: float) -> Band:
    """The same object frame after frame, which keeps what it has worked out."""
    return _band_of(tuple(frequencies_hz.tolist()), tuple(sounded.tolist()), carrier_hz)


@lru_cache(4)
def _band_of(frequencies_hz: tuple[float, ...], sounded: tuple[bool, ...], carrier: float) -> Band:
    return Band(Bins(np.array(frequencies_hz), np.array(sounded)), carrier)
