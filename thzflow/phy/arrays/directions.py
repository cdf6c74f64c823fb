"""Where waves come from, or go to, as an array sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thzflow.phy.linalg import Array

_BELOW_ONE = 1 - 1e-8
"""A cosine of 1 would be the next user's -1."""
_ROUNDING = 1e-9
"""A number this little below the start of a user's part is at that start."""


@dataclass(frozen=True, eq=False)
class Directions:
    """Points around an array: angles in radians, and metres from its centre, all (P,).

    Azimuth 0 and zenith π/2 is straight ahead, along +x. An infinite distance is a plane wave.
    `departing` marks those of a transmitter, whose steering vectors enter the channel conjugated.
    Where several `users` transmit, `user` says around whose array each point lies.
    """

    azimuth: Array
    zenith: Array
    distance: Array
    departing: bool = False
    user: Array | None = None
    users: int = 1

    @classmethod
    def of(
        cls, given: "ArrayLike | Directions", departing: bool = False, users: int = 1
    ) -> "Directions":
        """`given` itself if it is `Directions`, and else those of these cosines."""
        if isinstance(given, Directions):
            return given
        return cls.of_cosines(np.ravel(given), departing, users)

    @classmethod
    def along(
        cls, vectors: Array, distance: Array | float = np.inf, departing: bool = False
    ) -> "Directions":
        """Those of `vectors` (P, 3), which point away from the array."""
        x, y, z = vectors.T
        distances = np.broadcast_to(distance, len(x))
        return cls(np.arctan2(y, x), np.arctan2(np.hypot(x, y), z), distances, departing)

    @classmethod
    def of_cosines(cls, cosines: Array, departing: bool = False, users: int = 1) -> "Directions":
        """Far points in the horizontal plane, which a line along y sees at these cos θ."""
        user = None
        if users > 1:
            cosines, user = split_cosines(cosines, users)
        azimuth = np.arcsin(np.clip(cosines if departing else -cosines, -1, 1))
        level, far = np.full((len(azimuth), 2), [np.pi / 2, np.inf]).T
        return cls(azimuth, level, far, departing, user, users)

    def __len__(self) -> int:
        return len(self.azimuth)

    def __getitem__(self, chosen: slice | Array) -> "Directions":
        parts = (np.atleast_1d(a[chosen]) for a in (self.azimuth, self.zenith, self.distance))
        azimuth, zenith, distance = parts
        user = None if self.user is None else np.atleast_1d(self.user[chosen])
        return Directions(azimuth, zenith, distance, self.departing, user, self.users)

    @cached_property
    def units(self) -> Array:
        """Unit vectors away from the array, (P, 3). Times `distance`, they locate the points."""
        level = np.sin(self.zenith)
        parts = level * np.cos(self.azimuth), level * np.sin(self.azimuth), np.cos(self.zenith)
        return np.stack(parts, axis=1)

    @property
    def cosines(self) -> Array:
        """cos θ for a line along y: -u_y at a receiver, and +u_y at a transmitter.

        Several users share the range from -1 to 1 in equal parts, so that one number still says
        all: user u has (cos θ + 2u + 1) / users - 1.
        """
        cosines: Array = self.units[:, 1] if self.departing else -self.units[:, 1]
        if self.user is None:
            return cosines
        return np.asarray((np.minimum(cosines, _BELOW_ONE) + 2 * self.user + 1) / self.users - 1)

    def far(self) -> "Directions":
        """The same directions as plane waves."""
        return replace(self, distance=np.full(len(self), np.inf))


def split_cosines(cosines: Array, users: int) -> tuple[Array, Array]:
    """Each user's own cos θ, and the user, of numbers as `Directions.cosines` gives them."""
    place = (cosines + 1) * users
    user = np.clip(np.floor(place / 2 + _ROUNDING), 0, users - 1).astype(int)
    return place - 2 * user - 1, user


def joined(parts: Sequence[Directions], by_user: bool = False) -> Directions:
    """All their points in turn. With `by_user`, each part is that of one user."""
    azimuth, zenith, distance = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("azimuth", "zenith", "distance")
    )
    whole = Directions(azimuth, zenith, distance, parts[0].departing)
    user = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return replace(whole, user=user, users=len(parts)) if by_user else whole
