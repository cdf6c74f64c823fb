"""The shapes that air can give to a gain across a band.

A gain has the factor exp(-depth · shape). The real part of a shape is a loss in nepers, and its
imaginary part is the phase that causal air adds. The paper's air has no such phase.
"""

from functools import cached_property

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.propagation.absorption.air import Air
from thzflow.phy.propagation.absorption.causal import NEPERS_PER_DB
from thzflow.phy.propagation.absorption.table import FREQUENCIES

_OTHER_AIRS = (
    Air(300, 101325, 0.03),
    Air(260, 65000, 0.003),
    Air(240, 40000, 0.001),
    Air(215, 22000, 0.0001),
)
"""From the tropics up to an airliner's height. Lines narrow as the pressure falls."""
AIR_MODES = 3
"""Principal components of those airs. Beside the usual one, four airs have no more of note."""
IN_BAND = 0
"""The fold of the bins themselves, and not of their aliases."""


class AirShapes:
    """For `frequencies` (3, K): those of the bins, and of their aliases in the folds 1 and -1."""

    def __init__(self, frequencies: Array, carrier_hz: float, width_hz: float) -> None:
        self._frequencies = frequencies
        self._offsets = (frequencies - carrier_hz) / width_hz

    @cached_property
    def loss(self) -> Array:
        """Humid air's absorption, (3, K): 0 in the band's clearest bin and 1 in its darkest.

        An alias may lie far outside that, where the shape says little, so it is clipped.
        """
        loss = np.array([_absorption(each, Air()) for each in self._frequencies])
        in_band = loss[IN_BAND]
        if np.isnan(in_band).any() or np.ptp(in_band) == 0:
            return np.zeros_like(loss)
        shape: Array = (loss - in_band.min()) / np.ptp(in_band)
        return np.asarray(np.nan_to_num(np.clip(shape, -1, 2)))

    def lags(self, depths: Array) -> Array:
        """The phase lag that goes with `loss`, (depths, 3, K), less a constant and a delay.

        The delay is the one that a receiver would take out at each depth: that of what arrives.
        """
        amplitudes = np.exp(-np.outer(np.maximum(depths, 0), self.loss[IN_BAND]))
        line = np.stack([np.ones_like(self._offsets), self._offsets], axis=2)
        weighted_line = amplitudes[..., None] * line[IN_BAND]
        weighted_lag = (amplitudes * self._lag[IN_BAND])[..., None]
        coefficients = np.linalg.pinv(weighted_line) @ weighted_lag
        straight_part = (line @ coefficients[:, None])[..., 0]
        return np.asarray(self._lag - straight_part)

    @cached_property
    def modes(self) -> Array:
        """How other airs differ from `loss` in shape: their principal components, (modes, K)."""
        loss = self.loss[IN_BAND]
        if not loss.any():
            return np.zeros((AIR_MODES, len(loss)))
        return _components(self._other_losses, known=np.array([np.ones_like(loss), loss]))

    @cached_property
    def causal_modes(self) -> Array:
        """The same with each air's phase, as complex shapes (modes, K)."""
        lags = np.array([_lag(self._frequencies, air)[IN_BAND] for air in _OTHER_AIRS])
        loss = self.loss[IN_BAND]
        ones = np.ones_like(loss)
        zeros = np.zeros_like(loss)
        known = [  # Each is a loss and then a lag.
            [ones, zeros],  # A constant gain
            [zeros, ones],  # A constant phase
            [zeros, self._offsets[IN_BAND]],  # A delay
            [loss, self._lag[IN_BAND]],  # Ordinary air
        ]
        parts = _components(np.hstack([self._other_losses, lags]), np.block(known))
        real, imaginary = np.split(parts, 2, axis=1)
        return np.asarray(real + 1j * imaginary)

    @cached_property
    def _lag(self) -> Array:
        """Of ordinary air, (3, K)."""
        return _lag(self._frequencies, Air())

    @cached_property
    def _other_losses(self) -> Array:
        """The other airs' absorption, each with a range of 1 across the band: (airs, K)."""
        losses = np.array([_absorption(self._frequencies[IN_BAND], air) for air in _OTHER_AIRS])
        return np.asarray(losses / (np.ptp(losses, axis=1, keepdims=True) + 1e-300))


def _components(others: Array, known: Array) -> Array:
    """The principal components of the rows of `others`, beyond what the rows of `known` span."""
    modes = np.zeros((AIR_MODES, others.shape[1]))
    beyond = others - others @ np.linalg.pinv(known) @ known
    _, sizes, shapes = np.linalg.svd(beyond, full_matrices=False)
    modes[: len(sizes)] = (sizes[:, None] * shapes)[:AIR_MODES]
    return modes


def _absorption(frequencies: Array, air: Air) -> Array:
    """In dB/km, (K,), or NaN beyond the table."""
    if air.beyond_table(frequencies):
        return np.full(frequencies.shape, np.nan)
    return air.absorption(frequencies)


def _lag(frequencies: Array, air: Air) -> Array:
    """Radians for each neper between the clearest and the darkest bin, (3, K)."""
    nepers = NEPERS_PER_DB * np.ptp(air.absorption(frequencies[IN_BAND]))
    lowest, highest = FREQUENCIES
    return np.asarray(-air.phase(np.clip(frequencies, lowest, highest)) / nepers)
