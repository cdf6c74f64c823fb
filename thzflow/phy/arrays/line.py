"""The paper's array: a line at half a wavelength, whose far directions are one cosine each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.element import Element
from thzflow.phy.linalg import Array

_SAME_PLACE = 1e-5
"""Wavelengths. It allows for positions that were saved in single precision."""


@dataclass(frozen=True)
class LinearArray(AntennaArray):
    """A uniform line of `antennas` along y, half a wavelength of `carrier_hz` apart.

    As in the paper, the phase of a plane wave counts from its first antenna.
    """

    antennas: int
    carrier_hz: float
    element: Element | None = None

    @cached_property
    def positions(self) -> Array:
        places = (np.arange(self.antennas) - (self.antennas - 1) / 2) * self._wavelength / 2
        return np.outer(places, [0, 1, 0])

    @property
    def _reference(self) -> Array:
        first: Array = self.positions[0]
        return first

    def steering(self, directions: ArrayLike | Directions, frequencies_hz: ArrayLike) -> Array:
        """a[n] = exp(-jπ n (f / f_c) cos θ) / √N, of shape (frequencies, N, directions).

        A direction is cos θ, with θ measured from the array's axis, or any of `Directions`.
        """
        if self.element is not None:
            return super().steering(directions, frequencies_hz)
        if isinstance(directions, Directions):
            if np.isfinite(directions.distance).any():
                return super().steering(directions, frequencies_hz)
            directions = directions.cosines
        ratio = np.reshape(frequencies_hz, (-1, 1)) / self.carrier_hz
        return self._vectors(ratio * np.ravel(directions))

    def steering_and_slope(self, directions: Array, frequencies_hz: Array) -> tuple[Array, Array]:
        """The steering vectors and their derivatives by the direction, both (K, N, P).

        `frequencies_hz` is (K, 1), or (K, P) to give each direction its own.
        """
        ratio = frequencies_hz / self.carrier_hz
        vectors = self._vectors(ratio * directions)
        return vectors, vectors * (-1j * np.pi * np.arange(self.antennas)[:, None] * ratio[:, None])

    def _vectors(self, squinted: Array) -> Array:
        vectors = np.empty((len(squinted), self.antennas, squinted.shape[1]), complex)
        vectors[:, 0] = 1 / np.sqrt(self.antennas)
        vectors[:, 1:] = np.exp(-1j * np.pi * squinted)[:, None]
        return np.cumprod(vectors, axis=1, out=vectors)

    def grid(self, points: int | None = None) -> Array:
        """G directions at cos θ = 2i / G - 1. By default G is twice the antennas."""
        points = points or 2 * self.antennas
        return 2 * np.arange(points) / points - 1


def array_at(positions: Array, carrier_hz: float, element: Element | None = None) -> AntennaArray:
    """The array with these positions (N, 3) about any origin: a `LinearArray` if it is one."""
    return _array_at(np.asarray(positions, float).tobytes(), carrier_hz, element)


@lru_cache(8)
def line_of(antennas: int, carrier_hz: float) -> LinearArray:
    """The same object each time, which keeps what it has worked out."""
    return LinearArray(antennas, carrier_hz)


@lru_cache(8)
def _array_at(raw: bytes, carrier_hz: float, element: Element | None) -> AntennaArray:
    positions = np.frombuffer(raw).reshape(-1, 3)
    positions, line = positions - positions.mean(0), line_of(len(positions), carrier_hz)
    if np.abs(positions - line.positions).max() < _SAME_PLACE * SPEED_OF_LIGHT / carrier_hz:
        return line if element is None else LinearArray(line.antennas, carrier_hz, element)
    positions.flags.writeable = False
    return AntennaArray(positions, carrier_hz, element)
