"""Antenna arrays and their steering vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thzflow.phy.linalg import Array


@dataclass(frozen=True)
class LinearArray:
    """A uniform line of `antennas`, half a wavelength of `carrier_hz` apart."""

    antennas: int
    carrier_hz: float

    def steering(self, directions: ArrayLike, frequencies_hz: ArrayLike) -> Array:
        """a[n] = exp(-jπ n (f / f_c) cos θ) / √N, of shape (frequencies, N, directions).

        A direction is cos θ, with θ measured from the array's axis.
        """
        ratio = np.reshape(frequencies_hz, (-1, 1)) / self.carrier_hz
        return self._vectors(ratio * np.ravel(directions))

    def steering_and_slope(self, directions: Array, frequencies_hz: Array) -> tuple[Array, Array]:
        """The steering vectors and their derivatives by the direction, both (K, N, P).

        `frequencies_hz` is (K, 1), or (K, P) to give each direction its own.
        """
        ratio = frequencies_hz / self.carrier_hz
        vectors = self._vectors(ratio * directions)
        return vectors, vectors * (-1j * np.pi * np.arange(self.antennas)[:, None] * ratio[:, None])

    def crossing(self, directions: Array) -> Array:
        """The seconds by which the last antenna hears each direction later than the first."""
        seconds: Array = directions * (self.antennas - 1) / (2 * self.carrier_hz)
        return seconds

    def _vectors(self, squinted: Array) -> Array:
        vectors = np.empty((len(squinted), self.antennas, squinted.shape[1]), complex)
        vectors[:, 0] = 1 / np.sqrt(self.antennas)
        vectors[:, 1:] = np.exp(-1j * np.pi * squinted)[:, None]
        return np.cumprod(vectors, axis=1, out=vectors)

    def grid(self, points: int | None = None) -> Array:
        """G directions at cos θ = 2i / G - 1. By default G is twice the antennas."""
        points = points or 2 * self.antennas
        return 2 * np.arange(points) / points - 1


def quantise_phases(weights: Array, bits: int) -> Array:
    """The nearest phase-shifter settings to `weights` (..., N, R): unit-norm columns."""
    levels = 1 << bits
    steps = np.round(np.angle(weights) * levels / (2 * np.pi))
    settings: Array = np.exp(2j * np.pi * steps / levels) / np.sqrt(weights.shape[-2])
    return settings


def random_beams(rng: np.random.Generator, shape: tuple[int, int, int], bits: int) -> Array:
    """Phase shifters set uniformly at random, of shape (blocks, N, R)."""
    levels = 1 << bits
    settings: Array = np.exp(2j * np.pi * np.arange(levels) / levels) / np.sqrt(shape[1])
    return settings[rng.integers(levels, size=shape)]
