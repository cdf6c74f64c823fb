"""What is known of a band from its frequencies alone."""

from functools import cached_property, lru_cache

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.gridless.gains.air import AirShapes
from thzflow.phy.linalg import Array
from thzflow.phy.modem.pulses import raised_cosine_spectrum

_STEPS_A_TAP = 8
"""Delays that are tried. The nearest is then close enough for Gauss-Newton."""
SMOOTH_MODES = 11
"""Polynomials, enough for about five ripples over the band."""


class Band:
    """All K bins, sounded or not. `offsets` are in cycles a symbol, which lasts 1 / `width_hz`."""

    def __init__(self, bins: Bins, carrier_hz: float) -> None:
        self.bins, self._frequencies, self.width_hz = bins, bins.frequencies_hz, bins.width_hz
        self.sounded = slice(None) if bins.sounded.all() else np.flatnonzero(bins.sounded)
        """Indexes the bins that are measured."""
        self.offsets: Array = (self._frequencies - carrier_hz) / self.width_hz
        self.across: Array = np.where(self.offsets < 0, 1, -1)[:, None]
        """(K, 1): the step, in bandwidths, from each bin to its nearest alias."""
        self.relative_width, self._carrier_hz = self.width_hz / carrier_hz, carrier_hz
        self._pulse: tuple[float, Array] = np.nan, self.offsets

    @cached_property
    def air(self) -> AirShapes:
        """The shapes that air may give to a gain, to be indexed by a fold: 0, 1 or -1."""
        return AirShapes(self.folded(np.array([0, 1, -1])).T, self._carrier_hz, self.width_hz)

    @cached_property
    def smooth_modes(self) -> Array:
        """Legendre polynomials over the band from order 2 up, for any other shape: (modes, K)."""
        place = 2 * (self.offsets - self.offsets.mean())
        modes: Array = np.polynomial.legendre.legvander(place, SMOOTH_MODES + 1).T[2:]
        return modes

    def folded(self, folds: Array) -> Array:
        """Each bin's frequency, `folds` bandwidths towards its nearest alias: (K, folds)."""
        frequencies: Array = self._frequencies[:, None] + self.across * folds * self.width_hz
        return frequencies

    def ratios(self, folds: Array) -> Array:
        """The same, over the carrier."""
        return self.folded(folds) / self._carrier_hz

    @cached_property
    def search_atoms(self) -> Array:
        """The conjugate responses (delays, sounded bins) of delays half a tap apart."""
        return self.delay_atoms(self.bins.delays(2))[self.sounded].T.astype(np.complex64)

    @cached_property
    def turns(self) -> Array:
        """-j2π ν at each bin and at its nearest alias, (K, 2)."""
        turns: Array = -2j * np.pi * (self.offsets[:, None] + self.across * [0, 1])
        return turns

    @cached_property
    def delay_grid(self) -> tuple[Array, Array, Array]:
        """Fine delays, the turns of those within one tap, and the turns of the whole taps.

        A whole tap's shift turns a bin and its alias alike. All are for the sounded bins.
        """
        grid = self.bins.delays(_STEPS_A_TAP)
        within = np.exp(self.turns[self.sounded, :, None] * grid[:_STEPS_A_TAP])
        return (
            grid,
            within,
            self.delay_atoms(np.arange(-(-len(grid) // _STEPS_A_TAP)))[self.sounded].T,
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
        if (known := self._pulse)[0] != rolloff:
            offsets = self.offsets[:, None] + self.across * [0, 1]
            self._pulse = known = rolloff, raised_cosine_spectrum(offsets, rolloff)
        return known[1]


def band_of(frequencies_hz: Array, sounded: Array, carrier_hz: float) -> Band:
    """The same object frame after frame, which keeps what it has worked out."""
    return _band_of(tuple(frequencies_hz.tolist()), tuple(sounded.tolist()), carrier_hz)


@lru_cache(4)
def _band_of(frequencies_hz: tuple[float, ...], sounded: tuple[bool, ...], carrier: float) -> Band:
    return Band(Bins(np.array(frequencies_hz), np.array(sounded)), carrier)
