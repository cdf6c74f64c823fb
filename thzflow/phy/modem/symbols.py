"""Gray-coded constellations of unit mean power."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from thzflow.phy.linalg import Array, power

Modulation = Literal["bpsk", "qpsk", "8psk", "16qam", "64qam"]
MODULATIONS: dict[int, Modulation] = {1: "bpsk", 2: "qpsk", 3: "8psk", 4: "16qam", 6: "64qam"}
"""By bits a symbol."""


@dataclass(frozen=True, eq=False)
class Constellation:
    """`points[label]` is the symbol for the bits of `label`, the most significant first."""

    points: Array

    @property
    def bits_per_symbol(self) -> int:
        return len(self.points).bit_length() - 1

    def modulate(self, bits: Array) -> Array:
        """(..., bits_per_symbol) -> (...)."""
        symbols: Array = self.points[bits @ (1 << np.arange(self.bits_per_symbol)[::-1])]
        return symbols

    def nearest(self, symbols: Array) -> Array:
        """The label of the point nearest to each symbol."""
        labels: Array = power(symbols[..., None] - self.points).argmin(-1)
        return labels

    def demodulate(self, symbols: Array) -> Array:
        """Hard decisions: (...) -> (..., bits_per_symbol)."""
        shifts = np.arange(self.bits_per_symbol)[::-1]
        return (self.nearest(symbols)[..., None] >> shifts & 1).astype(np.uint8)

    def likelihood_ratios(self, symbols: Array, noise: Array) -> Array:
        """ln(P(0) / P(1)) of each bit of symbols seen in Gaussian noise of variance `noise`."""
        ones = self.demodulate(self.points)
        odds = self._odds(symbols, noise)
        ratios: Array = np.log(odds @ (1 - ones) + 1e-300) - np.log(odds @ ones + 1e-300)
        return ratios

    def soften(self, symbols: Array, noise: Array) -> tuple[Array, Array]:
        """The posterior mean and variance of symbols seen in Gaussian noise of variance `noise`."""
        odds = self._odds(symbols, noise)
        odds /= odds.sum(-1, keepdims=True)
        mean = odds @ self.points
        return mean, np.maximum(odds @ power(self.points) - power(mean), 0)

    def _odds(self, symbols: Array, noise: Array) -> Array:
        """The likelihood of each point, against the likeliest."""
        distances = power(symbols[..., None] - self.points) / noise[..., None]
        odds: Array = np.exp(distances.min(-1, keepdims=True) - distances)
        return odds


def _gray_positions(count: int) -> Array:
    """Where each label sits in a sequence whose neighbours differ by one bit."""
    positions = np.arange(count)
    return np.argsort(positions ^ positions >> 1)


@cache
def constellation(modulation: Modulation) -> Constellation:
    """The constellation with this name."""
    if modulation in ("bpsk", "8psk"):
        count = 2 if modulation == "bpsk" else 8
        return Constellation(np.exp(2j * np.pi * _gray_positions(count) / count))
    side = {"qpsk": 2, "16qam": 4, "64qam": 8}[modulation]
    levels = side - 1 - 2 * _gray_positions(side)
    points = (levels[:, None] + 1j * levels).ravel()
    return Constellation(points / np.sqrt(power(points).mean()))
