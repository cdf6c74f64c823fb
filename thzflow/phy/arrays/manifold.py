"""An array's manifold: its response as a function of the numbers that a fit moves.

Lengths are in carrier wavelengths. A path's *place* is the cosines of its direction of travel along
the array's axes, and then its curvature: 1 / distance at a receiver, and -1 / distance at a
transmitter. Curvature passes smoothly through zero, so a far source is no special case.
`places` is (P, rank + 1) throughout.

The vectors have unit norm. A pattern that all antennas share is only a factor on a path's gain.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.response import extra_length_slopes, extra_lengths, phasor_slopes, phasors
from thzflow.phy.arrays.response import turned as turned
from thzflow.phy.linalg import Array

_TINY = 1e-9
"""It keeps a division finite straight ahead, where all cosines are zero."""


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
        return self.rank + 1 if self.near else self.rank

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
        """The same with its curvature free to move, unless it is one antenna alone."""
        return manifold_of(self.array, self.departing, near=self.rank > 0)

    def lengths(self, places: Array) -> Array:
        """What the way to each antenna adds to each path, (P, N).

        It is `array.delays` in wavelengths, and negative at a transmitter.
        """
        cosines = self._cosines(places)
        lengths: Array = cosines @ self._offsets[:, 0]
        curvatures = places[:, -1:]
        if np.count_nonzero(curvatures):
            plane = cosines @ self.positions.T
            lengths += extra_lengths(-plane, self._squares, curvatures) - plane
        return lengths

    def vectors(self, places: Array, ratios: Array, dtype: type = complex) -> Array:
        """The steering vectors (K, P, N) at frequencies `ratios` (K, 1 or P) of the carrier."""
        vectors = phasors(self.lengths(places), ratios[..., None], dtype)
        vectors *= self.array.antennas**-0.5
        return vectors

    def slopes(self, vectors: Array, places: Array, ratios: Array) -> Array:
        """The derivatives of `vectors` by each freedom, (K, freedoms, P, N)."""
        by_length = phasor_slopes(vectors, ratios[..., None])
        slopes: Array = by_length[:, None] * self._length_slopes(places).astype(vectors.dtype)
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
        if self.rank == 3:  # Real directions lie on a sphere, and else within a segment or disc.
            excess = np.abs(size - 1)
            at_zero = np.inf
        else:
            excess = size - 1
            at_zero = -1
        step = np.abs(cosines) @ self.steps[:-1] / np.maximum(size, _TINY) + _TINY
        steps: Array = np.where(size > 0, excess / step, at_zero)
        return steps

    def directions(self, places: Array) -> Directions:
        """The points at these places. One whose curvature has the wrong sign is far."""
        curvatures = self.sign * places[:, -1] / self._wavelength
        distances = np.full(len(places), np.inf)
        np.divide(1, curvatures, out=distances, where=curvatures > 0)
        return self.array.directions_at(-self.sign * places[:, :-1], distances, self.departing)

    @cached_property
    def _wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.array.carrier_hz

    @cached_property
    def _squares(self) -> Array:
        """|p|² of each antenna, (N,)."""
        squares: Array = (self.positions**2).sum(1)
        return squares

    @cached_property
    def _reference(self) -> Array:
        """Where the array counts its phases from, (rank,)."""
        seconds = self.array.centre_delays(Directions.along(self.array.axes))
        return seconds * self.array.carrier_hz

    @cached_property
    def _offsets(self) -> Array:
        """Each antenna from there, along each axis: (rank, 1, N)."""
        offsets: Array = (self.positions - self._reference).T[:, None]
        return offsets

    @cached_property
    def _planes(self) -> Array:
        """An orthonormal basis of the lengths that plane waves have, (N, rank + 1)."""
        return np.linalg.qr(np.column_stack([np.ones(self.array.antennas), self.positions])).Q

    def _cosines(self, places: Array) -> Array:
        """Three cosines are one too many, so they count only by their direction."""
        cosines = places[:, :-1]
        if self.rank == 3:
            cosines = cosines / np.linalg.norm(cosines, axis=1)[:, None]
        return cosines

    def _length_slopes(self, places: Array) -> Array:
        """The derivatives of `lengths` by each freedom, (freedoms, P or 1, N)."""
        if not self.near:
            return self._across(self._offsets, places)
        plane = self._cosines(places) @ self.positions.T
        by_along, by_curvature = extra_length_slopes(-plane, self._squares, places[:, -1:])
        by_cosines = -by_along * self.positions.T[:, None] - self._reference[:, None, None]
        return np.concatenate([self._across(by_cosines, places), [by_curvature]])

    def _across(self, slopes: Array, places: Array) -> Array:
        """`slopes` (rank, P or 1, N), less what would only change the length of three cosines."""
        if self.rank < 3:
            return slopes
        units = self._cosines(places).T[..., None]
        across: Array = slopes - units * (units * slopes).sum(0)
        return across


@lru_cache(8)
def manifold_of(array: AntennaArray, departing: bool, near: bool = False) -> Manifold:
    """The same object frame after frame, which keeps what it has worked out."""
    return Manifold(array, departing, near)


def vectors_of_both(
    rx: Manifold, rx_places: Array, tx: Manifold, tx_places: Array, ratios: Array, dtype: type
) -> tuple[Array, Array]:
    """`rx.vectors` and `tx.vectors` of the same P paths in one go, which is quicker."""
    lengths = np.concatenate([rx.lengths(rx_places), tx.lengths(tx_places)], axis=1)
    both = phasors(lengths, ratios[..., None], dtype)
    rx_vectors = both[..., : rx.array.antennas] * rx.array.antennas**-0.5
    tx_vectors = both[..., rx.array.antennas :] * tx.array.antennas**-0.5
    return rx_vectors, tx_vectors


def half_beams(positions: Array) -> Array:
    """Half a beamwidth along each axis, as a change of the cosine: (N, rank) -> (rank,)."""
    steps: Array = 1 / (2 * np.ptp(positions, axis=0) + 1)
    return steps
