"""Where paths lie: how each one arrives, which user sends it, and how it departs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from thzflow.phy.linalg import Array


class Side(StrEnum):
    """One end of the link."""

    RX = "receiver"
    TX = "transmitter"

    @property
    def other(self) -> "Side":
        return Side.TX if self is Side.RX else Side.RX


@dataclass(frozen=True, eq=False)
class Places:
    """The places x of P paths.

    At each end, a path's coordinates are those of that end's `Manifold`: the cosines of its
    direction along the array's axes, and last its curvature.
    """

    arrival: Array
    """(P, the receiver's axes + 1)"""
    user: Array
    """(P,): the number of the user that sends each path"""
    departure: Array
    """(P, the transmitter's axes + 1)"""

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> "Places":
        """The paths of all `parts` in turn."""
        return cls(
            arrival=np.concatenate([part.arrival for part in parts]),
            user=np.concatenate([part.user for part in parts]),
            departure=np.concatenate([part.departure for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.arrival)

    def __getitem__(self, paths: slice | Array) -> "Places":
        return Places(
            arrival=self.arrival[paths], user=self.user[paths], departure=self.departure[paths]
        )

    def only(self, path: int) -> "Places":
        """The place of one path."""
        return self[path : path + 1]

    def at(self, side: Side) -> Array:
        """The coordinates at one end, (P, axes + 1)."""
        return self.arrival if side is Side.RX else self.departure

    def cosines(self, side: Side) -> Array:
        """The directions at one end, (P, axes)."""
        return self.at(side)[:, :-1]

    def curvatures(self, side: Side) -> Array:
        """The curvatures at one end, (P,)."""
        return self.at(side)[:, -1]

    @property
    def coordinates(self) -> Array:
        """The arrival's and then the departure's, (P, coordinates)."""
        return np.concatenate([self.arrival, self.departure], axis=1)

    def offsets_to(self, others: "Places") -> Array:
        """The change of `coordinates` from each of these to each of Q `others`, (P, Q, ...)."""
        offsets: Array = others.coordinates - self.coordinates[:, None]
        return offsets

    def same_transmitter(self, others: "Places") -> Array:
        """Whether each of these leaves the same array as each of Q `others`, (P, Q)."""
        same: Array = self.user[:, None] == others.user
        return same

    def with_end(self, side: Side, coordinates: Array) -> "Places":
        """With other coordinates (P, axes + 1) at one end."""
        if side is Side.RX:
            return Places(arrival=coordinates, user=self.user, departure=self.departure)
        return Places(arrival=self.arrival, user=self.user, departure=coordinates)

    def far(self, side: Side) -> "Places":
        """With plane waves at one end."""
        return self.with_end(side, np.column_stack([self.cosines(side), np.zeros(len(self))]))

    def with_path(self, path: int, place: "Places") -> "Places":
        """With one path moved to the single `place`."""
        user = self.user.copy()
        user[path] = place.user[0]
        arrival = self.arrival.copy()
        arrival[path] = place.arrival[0]
        departure = self.departure.copy()
        departure[path] = place.departure[0]
        return Places(arrival=arrival, user=user, departure=departure)

    def mean(self, weights: Array) -> "Places":
        """One place amid these paths of one user, by their `weights` (P,)."""
        return Places(
            arrival=np.average(self.arrival, axis=0, weights=weights, keepdims=True),
            user=self.user[:1],
            departure=np.average(self.departure, axis=0, weights=weights, keepdims=True),
        )

    def squinted(self, ratios: Array) -> "Places":
        """The places that look at the carrier as these do at `ratios` (P,) of it."""
        factors = ratios[:, None]
        return Places(
            arrival=self.arrival * factors, user=self.user, departure=self.departure * factors
        )
