"""What is known of a band from its frequencies alone."""

from functools import lru_cache

import numpy as np

from thzflow.phy.absorption.air import Air
from thzflow.phy.linalg import Array
from thzflow.phy.pulses import raised_cosine_spectrum


class Band:
    """K bins in any order. A symbol lasts 1 / `width_hz`, and `offsets` are in cycles a symbol."""

    def __init__(self, frequencies_hz: Array, carrier_hz: float) -> None:
        self._frequencies = frequencies_hz
        bins = len(frequencies_hz)
        self.width_hz = float(np.ptp(frequencies_hz)) * bins / max(bins - 1, 1) or 1.0
        self.offsets: Array = (frequencies_hz - carrier_hz) / self.width_hz
        self.across: Array = np.where(self.offsets < 0, 1, -1)[:, None]
        """(K, 1): the step, in bandwidths, from each bin to its nearest alias."""
        self.relative_width = self.width_hz / carrier_hz

    def vapour(self, folds: Array) -> Array:
        """The shape of humid air's absorption at each bin, or at an alias of it: (folds, K).

        It is 0 in the band's clearest bin and 1 in its darkest.
        """
        frequencies = self.folded(np.append(0, folds)).T
        loss = np.array([_absorption(tuple(each)) for each in frequencies.tolist()])
        if np.isnan(loss).any():
            return np.zeros_like(loss[1:])
        shape: Array = (loss[1:] - loss[0].min()) / (np.ptp(loss[0]) or np.inf)
        return np.clip(shape, -1, 2)

    def folded(self, folds: Array) -> Array:
        """Each bin's frequency, `folds` bandwidths towards its nearest alias: (K, folds)."""
        frequencies: Array = self._frequencies[:, None] + self.across * folds * self.width_hz
        return frequencies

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
        return raised_cosine_spectrum(self.offsets[:, None] + self.across * [0, 1], rolloff)


@lru_cache(6)
def _absorption(frequencies_hz: tuple[float, ...]) -> Array:
    """That of standard air, or NaN beyond its table. It is the same frame after frame."""
    air, frequencies = Air(), np.array(frequencies_hz)
    return frequencies * np.nan if air.beyond_table(frequencies) else air.absorption(frequencies)
