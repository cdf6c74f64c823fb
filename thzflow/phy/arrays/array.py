"""Antennas at any positions: their responses near and far, and their grid of directions."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thzflow.common.errors import InputError
from thzflow.common.memory import memory_shortage
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.element import Element
from thzflow.phy.linalg import Array

SPEED_OF_LIGHT = 299_792_458.0
"""In metres a second"""
_FLAT = 1e-4
"""Wavelengths. An array that is thinner than this along an axis does not extend along it."""


class AntennaArray:
    """Antennas at `positions` (N, 3), in metres from their centre.

    An antenna at p responds to a point s with exp(-j2πf (|s - p| - |s|) / c).
    """

    users = 1
    """How many users' arrays it is made of, one after another"""

    def __init__(self, positions: Array, carrier_hz: float, element: Element | None = None) -> None:
        self._positions = positions
        self.carrier_hz = carrier_hz
        self.element = element
        self.antennas = len(positions)

    @property
    def positions(self) -> Array:
        return self._positions

    @property
    def of_one_user(self) -> "AntennaArray":
        """The array that each user has. With one user, that is this one."""
        return self

    @property
    def _reference(self) -> Array:
        """The point at which a plane wave has no phase."""
        return np.zeros(3)

    @cached_property
    def radius(self) -> float:
        """From the centre to the furthest antenna."""
        return float(np.linalg.norm(self.positions, axis=1).max())

    @cached_property
    def axes(self) -> Array:
        """Unit vectors (D, 3) along which it extends: one for a line, and two for a panel."""
        spread = self.positions.T @ self.positions
        spread[np.abs(spread) < 1e-9 * spread.max()] = 0  # So that a square keeps y and z.
        axes = np.linalg.eigh(spread)[1].T[::-1]
        axes = axes * np.sign(axes[range(3), np.abs(axes).argmax(1), None])
        extended: Array = axes[np.ptp(self.positions @ axes.T, axis=0) > _FLAT * self._wavelength]
        return extended

    def steering(self, directions: ArrayLike | Directions, frequencies_hz: ArrayLike) -> Array:
        """Responses of unit norm, (frequencies, N, directions). `grid` gives directions."""
        directions = self._as_directions(directions)
        turns = (2j if directions.departing else -2j) * np.pi * self.delays(directions)
        vectors: Array = np.exp(np.reshape(frequencies_hz, (-1, 1, 1)) * turns)
        vectors *= self.pattern(directions) / np.sqrt(self.antennas)
        return vectors

    def pattern(self, directions: ArrayLike | Directions) -> Array:
        """The amplitude of one antenna towards each direction, (P,). Isotropic ones have 1."""
        points = Directions.of(directions, users=self.users)
        if self.element is None:
            return np.ones(len(points))
        return np.asarray(self.element.amplitude(points.units))

    def slopes(self, directions: ArrayLike | Directions, frequencies_hz: Array) -> list[Array]:
        """The derivatives of `steering` by each number of a direction that the array can tell.

        Those are up to two cosines, and 1 / distance if any of the points is near.
        """
        points = self._as_directions(directions)
        extra = self._extra_lengths(points)
        stretch = 1 + extra / points.distance
        tangents = self.axes[:, :, None] if len(self.axes) < 3 else _tangents(points)
        lengths = [self._reference @ each - self.positions @ each / stretch for each in tangents]
        if self.antennas > 1 and np.isfinite(points.distance).any():
            lengths.append((self._squares - extra**2) / (2 * stretch))
        turn = (2j if points.departing else -2j) * np.pi / SPEED_OF_LIGHT
        vectors = self.steering(directions, frequencies_hz) * frequencies_hz[:, None, None] * turn
        return [vectors * each for each in lengths]

    def delays(self, directions: Directions) -> Array:
        """The seconds that each antenna adds to the way to each point, (N, P)."""
        seconds: Array = self._extra_lengths(directions) / SPEED_OF_LIGHT
        return np.add(seconds, self.centre_delays(directions), out=seconds)

    def centre_delays(self, directions: Directions) -> Array:
        """The same for the array's centre, (P,): zero, unless phases count from elsewhere."""
        seconds: Array = directions.units @ self._reference / SPEED_OF_LIGHT
        return seconds

    def grid(self, points: int | None = None) -> Array | Directions:
        """Far directions, two a beamwidth along each axis; else `points` / N a beamwidth.

        A beamwidth follows from the aperture, so dense antennas give no more directions.
        """
        steps = self._wavelength / self._apertures * self.antennas / (points or 2 * self.antennas)
        if shortage := memory_shortage(100 * self.grid_size(points)):
            raise InputError(f"the array's grid {shortage}. Check the unit of its positions.")
        if len(steps) == 3:
            return Directions.along(_over_a_sphere(round(self.grid_size(points))))
        lines = [step * np.arange(-(n := math.ceil(1 / step - 0.5)), n + 1) for step in steps]
        cosines = np.stack(np.meshgrid(*lines, indexing="ij"), -1) if lines else np.empty((1, 0))
        cosines = cosines.reshape(math.prod(map(len, lines)), len(lines))
        visible = np.linalg.norm(np.maximum(np.abs(cosines) - steps / 2, 0), axis=1) < 1
        return self.directions_at(cosines[visible])

    def grid_size(self, points: int | None = None) -> float:
        """About how many directions `grid` gives."""
        counts = self._apertures / self._wavelength * (points or 2 * self.antennas) / self.antennas
        return float([1, 2, np.pi, 4 * np.pi][len(counts)] * np.prod(np.sort(counts)[::-1][:2]))

    def directions_at(
        self, cosines: Array, distance: Array | float = np.inf, departing: bool = False
    ) -> Directions:
        """The directions with these `cosines` (P, D) along `axes`.

        Of those that the array cannot tell apart, each is the one nearest to straight ahead.
        """
        across = np.sqrt(np.maximum(1 - np.vecdot(cosines, cosines), 0))
        vectors = cosines @ self.axes + across[:, None] * self._normal
        return Directions.along(vectors, distance, departing)

    @property
    def _wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.carrier_hz

    @cached_property
    def _normal(self) -> Array:
        """The unit vector across the array that is nearest to +x, or zero if it fills space."""
        normals = np.eye(3) - self.axes.T @ self.axes
        return next((n / np.linalg.norm(n) for n in normals if n @ n > 0.01), np.zeros(3))

    @cached_property
    def _apertures(self) -> Array:
        apertures: Array = np.ptp(self.positions @ self.axes.T, axis=0) + self._wavelength / 2
        return apertures

    @cached_property
    def _squares(self) -> Array:
        squares: Array = (self.positions**2).sum(1, keepdims=True)
        return squares

    def _extra_lengths(self, directions: Directions) -> Array:
        along = self.positions @ directions.units.T
        return extra_lengths(along, self._squares, 1 / directions.distance)

    def _as_directions(self, directions: ArrayLike | Directions) -> Directions:
        if isinstance(directions, Directions):
            return directions
        if not np.allclose(self.axes[:, [0, 2]], 0):
            raise InputError(
                "it takes a direction for one cosine, and so needs a line of antennas along y. "
                "Use a line, or an estimator that takes its directions from the array's grid()."
            )
        return Directions.of_cosines(np.ravel(directions))


def extra_lengths(along: Array, squares: Array, curvature: Array | float) -> Array:
    """|s - p| - |s|, from u·p, |p|² and 1 / |s|, in a form that keeps its digits far away."""
    second_order = curvature * squares - 2 * along
    lengths: Array = second_order / (np.sqrt(np.abs(1 + curvature * second_order)) + 1)
    return lengths


def _tangents(directions: Directions) -> Array:
    """Two unit vectors across each direction, (2, 3, P)."""
    azimuth = directions.azimuth
    level = np.array([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
    return np.array([level, np.cross(directions.units.T, level, axis=0)])


def _over_a_sphere(count: int) -> Array:
    """Fibonacci's lattice: `count` unit vectors, evenly spread."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    around = np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count)) * np.sqrt(1 - heights**2)
    return np.column_stack([around.real, around.imag, heights])
