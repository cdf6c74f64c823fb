"""What is known of a band from its frequencies alone."""

from functools import cached_property, lru_cache

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.linalg import Array
from thzflow.phy.modem.pulses import raised_cosine_spectrum
from thzflow.phy.propagation.absorption.air import Air

_OTHER_AIRS = (
    Air(300, 101325, 0.03),
    Air(260, 65000, 0.003),
    Air(240, 40000, 0.001),
    Air(215, 22000, 0.0001),
)
"""From the tropics up to an airliner's height. Lines narrow as the pressure falls."""
_STEPS_A_TAP = 8
"""Delays that are tried. The nearest is then close enough for Gauss-Newton."""
AIR_MODES = 3
"""Principal components of those airs. Beside the usual one, four airs have no more of note."""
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
    def vapour(self) -> Array:
        """The shape of humid air's absorption, (3, K), to be indexed by a fold: 0, 1 or -1.

        It is 0 in the band's clearest bin and 1 in its darkest. An alias may lie far outside that,
        where the shape says little, so it is clipped.
        """
        loss = np.array([_absorption(each, Air()) for each in self.folded(np.array([0, 1, -1])).T])
        if np.isnan(loss[0]).any():
            return np.zeros_like(loss)
        shape: Array = (loss - loss[0].min()) / (np.ptp(loss[0]) or np.inf)
        return np.asarray(np.nan_to_num(np.clip(shape, -1, 2)))

    @cached_property
    def ordinary_shapes(self) -> Array:
        """For each fold, `vapour` and a slope: (3, 2, K)."""
        return np.stack(np.broadcast_arrays(self.vapour, self.offsets), axis=1)

    @cached_property
    def air_modes(self) -> Array:
        """How other airs differ from `vapour` in shape: their principal components, (modes, K)."""
        modes, usual = np.zeros((AIR_MODES, len(self.offsets))), self.vapour[0]
        if usual.any():
            others = np.array([_absorption(self._frequencies, air) for air in _OTHER_AIRS])
            others /= np.ptp(others, axis=1, keepdims=True) + 1e-300
            known = np.array([np.ones(len(usual)), usual])
            others -= others @ np.linalg.pinv(known) @ known
            _, sizes, shapes = np.linalg.svd(others, full_matrices=False)
            modes[: len(sizes)] = (sizes[:, None] * shapes)[:AIR_MODES]
        return modes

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


def _absorption(frequencies: Array, air: Air) -> Array:
    """In dB/km, or NaN beyond the table."""
    return frequencies * np.nan if air.beyond_table(frequencies) else air.absorption(frequencies)
