"""Where waves come from, or go to, as an array sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thzflow.phy.arrays.packed import pack, unpack
from thzflow.phy.linalg import Array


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
        return cls(
            azimuth=np.arctan2(y, x),
            zenith=np.arctan2(np.hypot(x, y), z),
            distance=np.broadcast_to(distance, len(vectors)),
            departing=departing,
        )

    @classmethod
    def of_cosines(cls, cosines: Array, departing: bool = False, users: int = 1) -> "Directions":
        """Far points in the horizontal plane, which a line along y sees at these cos θ."""
        own, user = unpack(cosines, users)
        along_y = own if departing else -own
        return cls(
            azimuth=np.arcsin(np.clip(along_y, -1, 1)),
            zenith=np.full(len(own), np.pi / 2),
            distance=np.full(len(own), np.inf),
            departing=departing,
            user=user,
            users=users,
        )

    def __len__(self) -> int:
        return len(self.azimuth)

    def __getitem__(self, chosen: slice | Array) -> "Directions":
        return Directions(
            azimuth=np.atleast_1d(self.azimuth[chosen]),
            zenith=np.atleast_1d(self.zenith[chosen]),
            distance=np.atleast_1d(self.distance[chosen]),
            departing=self.departing,
            user=None if self.user is None else np.atleast_1d(self.user[chosen]),
            users=self.users,
        )

    @cached_property
    def units(self) -> Array:
        """Unit vectors away from the array, (P, 3). Times `distance`, they locate the points."""
        level = np.sin(self.zenith)
        x = level * np.cos(self.azimuth)
        y = level * np.sin(self.azimuth)
        return np.stack([x, y, np.cos(self.zenith)], axis=1)

    @property
    def cosines(self) -> Array:
        """cos θ for a line along y: -u_y at a receiver, and +u_y at a transmitter.

        Several users share the range from -1 to 1 in equal parts, so that one number still says
        all: user u has (cos θ + 2u + 1) / users - 1.
        """
        along_y = self.units[:, 1]
        return pack(along_y if self.departing else -along_y, self.user, self.users)

    def far(self) -> "Directions":
        """The same directions as plane waves."""
        return replace(self, distance=np.full(len(self), np.inf))


def joined(parts: Sequence[Directions], by_user: bool = False) -> Directions:
    """All their points in turn. With `by_user`, each part is that of one user."""
    whole = Directions(
        azimuth=np.concatenate([part.azimuth for part in parts]),
        zenith=np.concatenate([part.zenith for part in parts]),
        distance=np.concatenate([part.distance for part in parts]),
        departing=parts[0].departing,
    )
    if not by_user:
        return whole
    user = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return replace(whole, user=user, users=len(parts))
