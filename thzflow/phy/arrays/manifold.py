"""One end of the link as the fit sees it: the numbers that place a path there.

Lengths are in carrier wavelengths. A path's *place* is the cosines of its direction of travel along
the array's axes, and then its curvature: 1 / distance at a receiver, and -1 / distance at a
transmitter. Curvature passes smoothly through zero, so a far source is no special case.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray, extra_lengths
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.linalg import Array


@dataclass(frozen=True, eq=False)
class Manifold:
    """An array at one end. The fit moves its paths' curvatures only if it is `near`."""

    array: AntennaArray
    departing: bool
    near: bool

    @cached_property
    def rank(self) -> int:
        """The axes along which the array extends."""
        return len(self.array.axes)

    @cached_property
    def freedoms(self) -> int:
        """How many of a place's numbers the fit moves."""
        return self.rank + self.near

    @cached_property
    def positions(self) -> Array:
        """Along the axes, (N, rank)."""
        positions: Array = self.array.positions @ self.array.axes.T / self._wavelength
        return positions

    @cached_property
    def moments(self) -> Array:
        """The covariance of those positions, (rank, rank)."""
        offsets = self.positions - self.positions.mean(0)
        moments: Array = offsets.T @ offsets / len(offsets)
        return moments

    @cached_property
    def steps(self) -> Array:
        """For each number of a place, the change that takes a response about half a beam away."""
        radius = max(self.array.radius / self._wavelength, 0.5)
        return np.append(half_beams(self.positions), 1 / radius**2)

    @cached_property
    def cells(self) -> float:
        """How many directions there are in a lattice of those steps."""
        return float(np.prod(2 / self.steps[:-1]))

    @property
    def sign(self) -> int:
        """That of a curvature that exists."""
        return -1 if self.departing else 1

    def nearer(self) -> "Manifold":
        return manifold_of(self.array, self.departing, self.rank > 0)

    def lengths(self, places: Array) -> Array:
        """What the way to each antenna adds to each path, (P, N)."""
        cosines = self._cosines(places)
        lengths: Array = cosines @ self._offsets[:, 0]
        if np.count_nonzero(places[:, -1]):
            along = cosines @ self.positions.T
            lengths += extra_lengths(-along, self._squares, places[:, -1:]) - along
        return lengths

    def vectors(self, places: Array, ratios: Array, dtype: type = complex) -> Array:
        """The steering vectors (K, P, N) at frequencies `ratios` (K, 1 or P) of the carrier."""
        vectors = turned(-ratios[..., None] * self.lengths(places), dtype)
        vectors *= self.array.antennas**-0.5
        return vectors

    def slopes(self, vectors: Array, places: Array, ratios: Array) -> Array:
        """The derivatives of `vectors` by each freedom, (K, freedoms, P, N)."""
        turns = vectors * (-2j * np.pi * ratios[..., None]).astype(vectors.dtype)
        lengths = self._length_slopes(places) if self.near or self.rank == 3 else self._offsets
        slopes: Array = turns[:, None] * lengths.astype(vectors.dtype)
        return slopes

    def bends(self, places: Array) -> Array:
        """The lengths that a slight curvature of 1 adds, beyond what a turn could: (P, N)."""
        bends: Array = (self._squares - (self._cosines(places) @ self.positions.T) ** 2) / 2
        bends -= bends @ self._planes @ self._planes.T
        return bends

    def centre_lengths(self, places: Array) -> Array:
        """What the way to the array's centre adds to a path, from where its phases count, (P,)."""
        lengths: Array = -self.sign * self._cosines(places) @ self._reference
        return lengths

    def beyond_sight(self, cosines: Array) -> Array:
        """By how many steps each of `cosines` (..., rank) lies beyond all real directions."""
        size = np.linalg.norm(cosines, axis=-1)
        excess = np.abs(size - 1) if self.rank == 3 else size - 1
        step = np.abs(cosines) @ self.steps[:-1] / np.maximum(size, 1e-9) + 1e-9
        steps: Array = np.where(size > 0, excess / step, np.inf if self.rank == 3 else -1)
        return steps

    def directions(self, places: Array) -> Directions:
        curvatures = self.sign * places[:, -1] / self._wavelength
        distances = np.divide(1, curvatures, np.full(len(places), np.inf), where=curvatures > 0)
        return self.array.directions_at(-self.sign * places[:, :-1], distances, self.departing)

    @cached_property
    def _wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.array.carrier_hz

    @cached_property
    def _squares(self) -> Array:
        squares: Array = (self.positions**2).sum(1)
        return squares

    @cached_property
    def _reference(self) -> Array:
        """Where the array counts its phases from."""
        seconds = self.array.centre_delays(Directions.along(self.array.axes))
        return seconds * self.array.carrier_hz

    @cached_property
    def _offsets(self) -> Array:
        """Each antenna from there, along each axis: (rank, 1, N)."""
        offsets: Array = (self.positions - self._reference).T[:, None]
        return offsets

    @cached_property
    def _planes(self) -> Array:
        """An orthonormal basis of the lengths that plane waves have."""
        return np.linalg.qr(np.column_stack([np.ones(self.array.antennas), self.positions]))[0]

    def _cosines(self, places: Array) -> Array:
        """Three cosines are one too many, so they count only by their direction."""
        cosines = places[:, :-1]
        return cosines / np.linalg.norm(cosines, axis=1)[:, None] if self.rank == 3 else cosines

    def _length_slopes(self, places: Array) -> Array:
        """(freedoms, P or 1, N)."""
        cosines, slopes = self._cosines(places), self.positions.T[:, None]
        if self.near:
            extra = extra_lengths(-cosines @ self.positions.T, self._squares, places[:, -1:])
            stretch = np.maximum(1 + places[:, -1:] * extra, 1e-3)
            slopes = slopes / stretch
        slopes = slopes - self._reference[:, None, None]
        if self.rank == 3:
            slopes = slopes - cosines.T[..., None] * (cosines.T[..., None] * slopes).sum(0)
        if self.near:
            slopes = np.concatenate([slopes, [(self._squares - extra**2) / (2 * stretch)]])
        return slopes


@lru_cache(8)
def manifold_of(array: AntennaArray, departing: bool, near: bool = False) -> Manifold:
    """The same object frame after frame, which keeps what it has worked out."""
    return Manifold(array, departing, near)


def vectors_of_both(
    rx: Manifold, rx_places: Array, tx: Manifold, tx_places: Array, ratios: Array, dtype: type
) -> tuple[Array, Array]:
    """`rx.vectors` and `tx.vectors` of the same P paths in one go, which is quicker."""
    lengths = np.concatenate([rx.lengths(rx_places), tx.lengths(tx_places)], axis=1)
    both = turned(-ratios[..., None] * lengths, dtype)
    rx_vectors = both[..., : rx.array.antennas] * rx.array.antennas**-0.5
    tx_vectors = both[..., rx.array.antennas :] * tx.array.antennas**-0.5
    return rx_vectors, tx_vectors


def half_beams(positions: Array) -> Array:
    """Half a beamwidth along each axis, as a change of the cosine."""
    steps: Array = 1 / (2 * np.ptp(positions, axis=0) + 1)
    return steps


def turned(cycles: Array, dtype: type) -> Array:
    """exp(j2π cycles). In single precision, a sine and a cosine take a tenth of the time."""
    if dtype is complex:
        return np.asarray(np.exp(2j * np.pi * cycles))
    angles = (cycles - np.rint(cycles)).astype(np.float32)
    angles *= 2 * np.pi
    values = np.empty(cycles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values
