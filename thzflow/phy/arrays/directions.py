"""Where waves come from, or go to, as an array sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzflow.phy.linalg import Array


@dataclass(frozen=True, eq=False)
class Directions:
    """Points around an array: angles in radians, and metres from its centre, all (P,).

    Azimuth 0 and zenith π/2 is straight ahead, along +x. An infinite distance is a plane wave.
    `departing` marks those of a transmitter, whose steering vectors enter the channel conjugated.
    """

    azimuth: Array
    zenith: Array
    distance: Array
    departing: bool = False

    @classmethod
    def along(
        cls, vectors: Array, distance: Array | float = np.inf, departing: bool = False
    ) -> "Directions":
        """Those of `vectors` (P, 3), which point away from the array."""
        x, y, z = vectors.T
        distances = np.broadcast_to(distance, len(x))
        return cls(np.arctan2(y, x), np.arctan2(np.hypot(x, y), z), distances, departing)

    @classmethod
    def of_cosines(cls, cosines: Array, departing: bool = False) -> "Directions":
        """Far points in the horizontal plane, which a line along y sees at these cos θ."""
        azimuth = np.arcsin(np.clip(cosines if departing else -cosines, -1, 1))
        level, far = np.full((len(azimuth), 2), [np.pi / 2, np.inf]).T
        return cls(azimuth, level, far, departing)

    def __len__(self) -> int:
        return len(self.azimuth)

    def __getitem__(self, chosen: slice | Array) -> "Directions":
        parts = (np.atleast_1d(a[chosen]) for a in (self.azimuth, self.zenith, self.distance))
        azimuth, zenith, distance = parts
        return Directions(azimuth, zenith, distance, self.departing)

    @cached_property
    def units(self) -> Array:
        """Unit vectors away from the array, (P, 3). Times `distance`, they locate the points."""
        level = np.sin(self.zenith)
        parts = level * np.cos(self.azimuth), level * np.sin(self.azimuth), np.cos(self.zenith)
        return np.stack(parts, axis=1)

    @property
    def cosines(self) -> Array:
        """cos θ for a line along y: -u_y at a receiver, and +u_y at a transmitter."""
        return self.units[:, 1] if self.departing else -self.units[:, 1]

    def far(self) -> "Directions":
        """The same directions as plane waves."""
        return replace(self, distance=np.full(len(self), np.inf))
