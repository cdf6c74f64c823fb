"""Several users' arrays as one transmit array, so that H = [H_1 … H_U]."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from thzflow.common.errors import InputError
from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions, joined
from thzflow.phy.arrays.line import LinearArray, even_cosines
from thzflow.phy.arrays.packed import unpack
from thzflow.phy.linalg import Array


class UserArrays(AntennaArray):
    """`users` copies of one array. A direction belongs to one, and the others do not respond.

    The users stand apart, so each has its own centre, and `positions` are about those. Where
    they are lines, one number gives a direction, as `Directions.cosines` describes.
    """

    def __init__(self, one: AntennaArray, users: int) -> None:
        super().__init__(np.tile(one.positions, (users, 1)), one.carrier_hz, one.element)
        self._one = one
        self.users = users

    @property
    def of_one_user(self) -> AntennaArray:
        return self._one

    def steering(self, directions: ArrayLike | Directions, frequencies_hz: ArrayLike) -> Array:
        own, user = self._split(directions)
        return at_users(self._one.steering(own, frequencies_hz), user, self.users)

    def pattern(self, directions: ArrayLike | Directions) -> Array:
        return super().pattern(Directions.of(directions, users=self.users))

    def steering_and_slope(self, directions: Array, frequencies_hz: Array) -> tuple[Array, Array]:
        """As a line's."""
        own, user = self._split(directions)
        if not isinstance(self._one, LinearArray):
            raise InputError("it needs a line of antennas at each user. Use lines.")
        vectors, slopes = self._one.steering_and_slope(np.asarray(own), frequencies_hz)
        slopes *= self.users  # A user's own cosine moves so much faster than the packed number.
        return at_users(vectors, user, self.users), at_users(slopes, user, self.users)

    def slopes(self, directions: ArrayLike | Directions, frequencies_hz: Array) -> list[Array]:
        own, user = self._split(directions)
        return [at_users(each, user, self.users) for each in self._one.slopes(own, frequencies_hz)]

    def delays(self, directions: Directions) -> Array:
        return np.tile(self._one.delays(directions), (self.users, 1))

    def centre_delays(self, directions: Directions) -> Array:
        return self._one.centre_delays(directions)

    def grid(self, points: int | None = None) -> Array | Directions:
        """Each user's grid in turn. `points` is for all together."""
        if isinstance(self._one, LinearArray):
            return even_cosines(points or 2 * self.antennas)
        if points:
            points = max(round(points / self.users), 1)
        own = Directions.of(self._one.grid(points))
        return joined([own] * self.users, by_user=True)

    def _split(self, directions: ArrayLike | Directions) -> tuple[Array | Directions, Array]:
        """The directions as one user's array takes them, and the user of each."""
        own: Array | Directions
        if isinstance(directions, Directions):
            own = replace(directions, user=None, users=1)
            user = directions.user
        else:
            own, user = unpack(np.ravel(directions), self.users)
        if user is None:
            raise InputError("these directions name no user. Take them from grid() or paths.")
        return own, user


@lru_cache(8)
def of_users(one: AntennaArray, users: int) -> AntennaArray:
    """The transmit array of so many users. It is the same object each time."""
    return one if users == 1 else UserArrays(one, users)


def at_users(vectors: Array, user: Array, users: int) -> Array:
    """Columns (..., N, P) as (..., users · N, P), each at its own user's antennas."""
    *front, antennas, count = vectors.shape
    is_own = user == np.arange(users)[:, None, None]
    spread = np.where(is_own, vectors[..., None, :, :], 0)
    return spread.reshape(*front, users * antennas, count)
