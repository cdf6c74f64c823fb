"""The grid on which estimators look for paths: an array's directions, on rings of distance."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray
from thzflow.phy.arrays.directions import Directions, joined
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array

_RING_STEP = 0.6
"""From ring to ring, the phase at the array's edge changes by this many half turns. A source midway
between two rings then loses about as little as one midway between two directions."""
_LEAST_BEND = 0.05
"""Towards end-fire a curvature hardly shows, and rings come no nearer than for this share of it."""


@lru_cache(8)
def grid_of(
    array: AntennaArray, oversampling: float, rings: int, departing: bool
) -> tuple[int, Array | Directions | None]:
    """Its size, and its points unless they are a line's plain grid of that size.

    Rings are even in 1 / distance, and come nearer where the array looks shorter (Cui and Dai).
    """
    points = max(1, round(oversampling * array.antennas))
    if array.users > 1:
        size, own = grid_of(array.of_one_user, oversampling, rings, departing)
        whole = joined([own] * array.users, by_user=True) if isinstance(own, Directions) else None
        return size * array.users, whole
    if isinstance(array, LinearArray) and not rings:
        return points, None
    far = array.grid(points)
    if not rings:
        return len(far), far
    units = (far if isinstance(far, Directions) else Directions.of_cosines(far, departing)).units
    along = units @ array.axes.T
    shortening = 1 - (along**2).sum(1) if len(array.axes) == 1 else 1 - (along**2).min(1)
    first = array.radius**2 * array.carrier_hz / SPEED_OF_LIGHT / _RING_STEP
    with np.errstate(divide="ignore"):
        distances = first * np.maximum(shortening, _LEAST_BEND) / np.arange(rings + 1)[:, None]
    distances = np.maximum(distances.ravel(), 1.5 * array.radius)
    return len(distances), Directions.along(np.tile(units, (rings + 1, 1)), distances, departing)


def rings_at(arrays: Sequence[AntennaArray], rings: int) -> list[int]:
    """The rings of each end. An array of half the radius has a quarter of the near field."""
    largest = max(array.radius for array in arrays) or np.inf
    return [round(rings * (array.radius / largest) ** 2) for array in arrays]


def grid_sizes(arrays: Sequence[AntennaArray], oversampling: float, rings: int) -> list[float]:
    """About how many points each end's grid has, without making them."""
    return [
        array.grid_size(max(1, round(oversampling * array.antennas))) * (1 + own)
        for array, own in zip(arrays, rings_at(arrays, rings), strict=True)
    ]
