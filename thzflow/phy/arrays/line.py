"""The paper's array: a line at half a wavelength, whose far directions are one cosine each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray, cosine_moves
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.element import Element, amplitude_slopes
from thzflow.phy.arrays.response import line_phasors, phasor_slopes
from thzflow.phy.linalg import Array

_SAME_PLACE = 1e-5
"""Wavelengths. It allows for positions that were saved in single precision."""
_Y_AXIS = np.array([[0.0, 1.0, 0.0]])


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
        return np.outer(places, _Y_AXIS)

    @property
    def _reference(self) -> Array:
        first: Array = self.positions[0]
        return first

    def steering(self, directions: ArrayLike | Directions, frequencies_hz: ArrayLike) -> Array:
        """a[n] = exp(-jπ n (f / f_c) cos θ) / √N, of shape (frequencies, N, directions).

        A direction is cos θ, with θ measured from the array's axis, or any of `Directions`. With
        an element, each vector is times `pattern`.
        """
        if isinstance(directions, Directions):
            return super().steering(directions, frequencies_hz)
        # A cosine may lie beyond ±1, where no direction does, so the phases take it as it is.
        vectors = self._plane_waves(np.ravel(directions), frequencies_hz)
        if self.element is not None:
            vectors *= self.pattern(directions)
        return vectors

    def steering_and_slope(self, directions: Array, frequencies_hz: Array) -> tuple[Array, Array]:
        """The steering vectors and their derivatives by cos θ, both (K, N, P).

        `frequencies_hz` is (K, 1), or (K, P) to give each direction its own.
        """
        ratios = frequencies_hz / self.carrier_hz
        vectors = line_phasors(ratios * directions, self.antennas)
        wavelengths = np.arange(self.antennas)[:, None] / 2
        slopes = phasor_slopes(vectors, ratios[:, None]) * wavelengths
        if self.element is None:
            return vectors, slopes
        points = Directions.of(directions)
        pattern = self.pattern(points)
        (moves,) = cosine_moves(points.units, -_Y_AXIS)  # An arrival's cos θ is along -y.
        pattern_slopes = amplitude_slopes(self.element, points.units, moves)
        return vectors * pattern, slopes * pattern + vectors * pattern_slopes

    def grid(self, points: int | None = None) -> Array:
        """G directions at cos θ = 2i / G - 1. By default G is twice the antennas."""
        return even_cosines(points or 2 * self.antennas)

    def _isotropic_steering(self, points: Directions, frequencies_hz: ArrayLike) -> Array:
        if np.isfinite(points.distance).any():
            return super()._isotropic_steering(points, frequencies_hz)
        return self._plane_waves(points.cosines, frequencies_hz)

    def _plane_waves(self, cosines: Array, frequencies_hz: ArrayLike) -> Array:
        ratios = np.reshape(frequencies_hz, (-1, 1)) / self.carrier_hz
        return line_phasors(ratios * cosines, self.antennas)


def even_cosines(count: int) -> Array:
    """The paper's grid: `count` cosines in equal steps, from -1 to just below 1."""
    return 2 * np.arange(count) / count - 1


def array_at(positions: Array, carrier_hz: float, element: Element | None = None) -> AntennaArray:
    """The array with these positions (N, 3) about any origin: a `LinearArray` if it is one."""
    return _array_at(np.asarray(positions, float).tobytes(), carrier_hz, element)


@lru_cache(8)
def line_of(antennas: int, carrier_hz: float) -> LinearArray:
    """The same object each time, which keeps what it has worked out."""
    return LinearArray(antennas, carrier_hz)


@lru_cache(8)
def _array_at(raw: bytes, carrier_hz: float, element: Element | None) -> AntennaArray:
    """The positions come as bytes, which a cache can take for its key."""
    positions = np.frombuffer(raw).reshape(-1, 3)
    positions = positions - positions.mean(0)
    positions.flags.writeable = False
    line = line_of(len(positions), carrier_hz)
    is_line = np.abs(positions - line.positions).max() < _SAME_PLACE * SPEED_OF_LIGHT / carrier_hz
    if not is_line:
        return AntennaArray(positions, carrier_hz, element)
    if element is None:
        return line
    return LinearArray(line.antennas, carrier_hz, element)
