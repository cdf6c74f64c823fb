"""Antennas at any positions: their responses near and far, and their grid of directions."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thzflow.common.errors import InputError
from thzflow.common.memory import memory_shortage
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.element import Element, amplitude_slopes, amplitudes
from thzflow.phy.arrays.lattice import lattice, lattice_size
from thzflow.phy.arrays.response import extra_length_slopes, extra_lengths, phasor_slopes, phasors
from thzflow.phy.linalg import Array

SPEED_OF_LIGHT = 299_792_458.0
"""In metres a second"""
_FLAT = 1e-4
"""Wavelengths. An array that is thinner than this along an axis does not extend along it."""
_GRAZING = 1e-6
"""Radians. This near to an array's line or plane, a pattern has no slope by a cosine."""
_BYTES_A_DIRECTION = 100
"""What making a grid takes."""


class AntennaArray:
    """Antennas at `positions` (N, 3), in metres from their centre.

    An antenna at p responds to a point s with exp(-j2πf (|s - p| - |s|) / c), times the
    pattern of the `element`. Without one, the antennas are isotropic.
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
        axes = np.linalg.eigh(spread).eigenvectors.T[::-1]  # The longest comes first.
        largest = axes[range(3), np.abs(axes).argmax(1)]
        axes = axes * np.sign(largest)[:, None]
        extents = np.ptp(self.positions @ axes.T, axis=0)
        extended: Array = axes[extents > _FLAT * self._wavelength]
        return extended

    def steering(self, directions: ArrayLike | Directions, frequencies_hz: ArrayLike) -> Array:
        """The responses (K, N, P) at K frequencies to P directions, such as those of `grid`.

        Each is a vector of unit norm, times `pattern`.
        """
        points = self._as_directions(directions)
        vectors = self._isotropic_steering(points, frequencies_hz)
        if self.element is not None:
            vectors *= self.pattern(points)
        return vectors

    def pattern(self, directions: ArrayLike | Directions) -> Array:
        """The amplitude of one antenna towards each direction, (P,). Isotropic ones have 1.

        Cosines stand for arrivals in the horizontal plane, from in front of the array.
        """
        points = Directions.of(directions)
        if self.element is None:
            return np.ones(len(points))
        return amplitudes(self.element, points.units)

    def slopes(self, directions: ArrayLike | Directions, frequencies_hz: Array) -> list[Array]:
        """The derivatives of `steering`, each (K, N, P), by what the array can tell of a point.

        That is the cosine along each of `axes`, or two angles across the direction if the array
        fills space. If any of the points is near, the last derivative is by 1 / distance.
        """
        points = self._as_directions(directions)
        vectors = self._isotropic_steering(points, frequencies_hz)
        by_delay = phasor_slopes(vectors, _signed(frequencies_hz, points))
        slopes = [by_delay * each for each in self._delay_slopes(points)]
        if self.element is None:
            return slopes
        pattern = self.pattern(points)
        slopes = [each * pattern for each in slopes]
        for index, moves in enumerate(self._moves(points)):
            slopes[index] += vectors * amplitude_slopes(self.element, points.units, moves)
        return slopes

    def delays(self, directions: Directions) -> Array:
        """The seconds that each antenna adds to the way to each point, (N, P)."""
        along = self.positions @ directions.units.T
        seconds = extra_lengths(along, self._squares, 1 / directions.distance)
        seconds /= SPEED_OF_LIGHT
        seconds += self.centre_delays(directions)
        return seconds

    def centre_delays(self, directions: Directions) -> Array:
        """The same for the array's centre, (P,).

        They are zero, unless phases count from elsewhere, as a line's do from its first antenna.
        """
        seconds: Array = directions.units @ self._reference / SPEED_OF_LIGHT
        return seconds

    def grid(self, points: int | None = None) -> Array | Directions:
        """Far directions, two a beamwidth along each axis; else `points` / N a beamwidth.

        A beamwidth follows from the aperture, so dense antennas give no more directions.
        """
        steps = grid_steps(self, points)
        if shortage := memory_shortage(_BYTES_A_DIRECTION * lattice_size(steps)):
            raise InputError(f"the array's grid {shortage}. Check the unit of its positions.")
        if len(self.axes) == 3:
            return Directions.along(lattice(steps))
        return self.directions_at(lattice(steps))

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
        for normal in np.eye(3) - self.axes.T @ self.axes:
            length = np.linalg.norm(normal)
            if length > 0.1:  # Else this one of x, y and z lies almost within the array.
                return np.asarray(normal / length)
        return np.zeros(3)

    @cached_property
    def _squares(self) -> Array:
        """|p|² of each antenna, (N, 1)."""
        squares: Array = (self.positions**2).sum(1, keepdims=True)
        return squares

    def _isotropic_steering(self, points: Directions, frequencies_hz: ArrayLike) -> Array:
        """`steering` without the pattern, (K, N, P)."""
        vectors = phasors(self.delays(points), _signed(frequencies_hz, points))
        vectors /= np.sqrt(self.antennas)
        return vectors

    def _delay_slopes(self, points: Directions) -> list[Array]:
        """The derivatives of `delays`, each (N, P), by the numbers that `slopes` names."""
        along = self.positions @ points.units.T
        by_along, by_curvature = extra_length_slopes(along, self._squares, 1 / points.distance)
        tangents = _tangents(points) if len(self.axes) == 3 else self.axes[:, None]
        lengths = [self._reference @ t.T + self.positions @ t.T * by_along for t in tangents]
        if self.antennas > 1 and np.isfinite(points.distance).any():
            lengths.append(by_curvature)
        return [each / SPEED_OF_LIGHT for each in lengths]

    def _moves(self, points: Directions) -> Array:
        """The derivatives of the points' unit vectors by each cosine or angle, (angles, P, 3)."""
        if len(self.axes) == 3:
            return _tangents(points)
        return cosine_moves(points.units, self.axes)

    def _as_directions(self, directions: ArrayLike | Directions) -> Directions:
        """Cosines are refused unless they say all that the array can tell."""
        points = Directions.of(directions)
        were_cosines = points is not directions
        if were_cosines and not np.allclose(self.axes[:, [0, 2]], 0):
            raise InputError(
                "it takes a direction for one cosine, and so needs a line of antennas along y. "
                "Use a line, or an estimator that takes its directions from the array's grid()."
            )
        return points


def grid_steps(array: AntennaArray, points: int | None) -> Array:
    """How far apart the cosines of `array.grid(points)` are along each axis, (D,)."""
    wavelength = SPEED_OF_LIGHT / array.carrier_hz
    apertures = np.ptp(array.positions @ array.axes.T, axis=0) + wavelength / 2
    steps: Array = wavelength / apertures * array.antennas / (points or 2 * array.antennas)
    return steps


def cosine_moves(units: Array, axes: Array) -> Array:
    """The derivatives (D, P, 3) of `units` (P, 3) by their cosines along `axes` (D, 3).

    As a cosine grows, the part of the vector across the axes shrinks, so that its length stays 1.
    """
    cosines = units @ axes.T
    across = units - cosines @ axes
    squares = np.vecdot(across, across)[:, None]
    shrinking = across / np.maximum(squares, _GRAZING**2)
    moves = axes[:, None] - cosines.T[..., None] * shrinking
    return np.where(squares > _GRAZING**2, moves, 0)


def _signed(frequencies_hz: ArrayLike, points: Directions) -> Array:
    """(K, 1, 1). A transmitter's are negative, as its vectors enter the channel conjugated."""
    frequencies = np.asarray(frequencies_hz, float).reshape(-1, 1, 1)
    return -frequencies if points.departing else frequencies


def _tangents(directions: Directions) -> Array:
    """Two unit vectors across each direction, (2, P, 3). The first is level."""
    azimuth = directions.azimuth
    level = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(len(azimuth))])
    return np.array([level, np.cross(directions.units, level)])
