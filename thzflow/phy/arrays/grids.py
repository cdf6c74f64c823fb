"""The grid on which estimators look for paths: an array's directions, on rings of distance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray, grid_steps
from thzflow.phy.arrays.directions import Directions, joined
from thzflow.phy.arrays.lattice import lattice_size
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array

_RING_STEP = 0.6
"""From ring to ring, the phase at the array's edge changes by this many half turns. A source midway
between two rings then loses about as little as one midway between two directions."""
_LEAST_BEND = 0.05
"""Towards end-fire a curvature hardly shows, and rings come no nearer than for this share of it."""
_NEAREST = 1.5
"""No ring is nearer than so many of the array's radii, which keeps it outside the array."""


@lru_cache(8)
def grid_of(
    array: AntennaArray, oversampling: float, rings: int, departing: bool
) -> tuple[int, Array | Directions | None]:
    """Its size, and its points unless they are a line's plain grid of that size."""
    one = array.of_one_user
    count = _points(one, oversampling)
    if isinstance(one, LinearArray) and not rings:
        return count * array.users, None
    grid = Directions.of(one.grid(count), departing)
    if rings:
        grid = _on_rings(one, grid.units, rings, departing)
    elif one.element is not None:
        # An arrival's vector serves as that of the opposite departure, but its pattern does not.
        grid = replace(grid, departing=departing)
    if one is not array:
        grid = joined([grid] * array.users, by_user=True)
    return len(grid), grid


def rings_at(arrays: Sequence[AntennaArray], rings: int) -> list[int]:
    """The rings of each end. An array of half the radius has a quarter of the near field."""
    largest = max(array.radius for array in arrays)
    if largest == 0:
        return [0] * len(arrays)
    return [round(rings * (array.radius / largest) ** 2) for array in arrays]


def grid_sizes(arrays: Sequence[AntennaArray], oversampling: float, rings: int) -> list[float]:
    """About how many points each end's grid has, without making them."""
    sizes = []
    for array, own_rings in zip(arrays, rings_at(arrays, rings), strict=True):
        one = array.of_one_user
        far = lattice_size(grid_steps(one, _points(one, oversampling)))
        sizes.append(array.users * far * (1 + own_rings))
    return sizes


def _points(array: AntennaArray, oversampling: float) -> int:
    """What its `grid` takes for so many directions a beamwidth."""
    return max(1, round(oversampling * array.antennas))


def _on_rings(array: AntennaArray, units: Array, rings: int, departing: bool) -> Directions:
    """The directions `units` (P, 3) far away, and then on each ring: (rings + 1) · P points.

    Rings are even in 1 / distance, and come nearer where the array looks shorter (Cui and Dai).
    """
    cosines = units @ array.axes.T
    shortening = np.maximum(1 - (cosines**2).min(1), _LEAST_BEND)
    first_ring = array.radius**2 * array.carrier_hz / SPEED_OF_LIGHT / _RING_STEP
    with np.errstate(divide="ignore"):  # Ring 0 is the far field.
        distances = first_ring * shortening / np.arange(rings + 1)[:, None]
    distances = np.maximum(distances.ravel(), _NEAREST * array.radius)
    return Directions.along(np.tile(units, (rings + 1, 1)), distances, departing)
