"""Gaussian blurs over an array's grid of directions."""

from functools import lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.array import AntennaArray, grid_steps
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.grids import grid_of
from thzflow.phy.linalg import Array

OVERSAMPLING = 2
"""The grid's points a beamwidth."""
_REACH = 3.0
"""Standard deviations beyond which a blur is cut off."""
_FAR_APART = 1e6
"""Beamwidths between the grids of two users, so that none blurs into another's."""


class Blur:
    """Each cell becomes a mean of those around it, with a standard deviation of `width` beams."""

    def __init__(self, places: Array, width: float) -> None:
        tree = scipy.spatial.KDTree(places)
        pairs = tree.sparse_distance_matrix(tree, _REACH * width, output_type="ndarray")
        weights = np.exp(-((pairs["v"] / width) ** 2) / 2)
        weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
        self._matrix = scipy.sparse.csr_array((weights, (pairs["i"], pairs["j"])))
        self._transpose = self._matrix.T.tocsr()

    def spread(self, values: Array, axis: int) -> Array:
        """`values` blurred along the axis that has the cells."""
        return _along(self._matrix, values, axis)

    def gather(self, values: Array, axis: int) -> Array:
        """The adjoint: for each cell, the `values` of those that it is spread to."""
        return _along(self._transpose, values, axis)


@lru_cache(32)
def blur_of(array: AntennaArray, departing: bool, width: float) -> Blur:
    """For the array's usual grid. It is the same object frame after frame."""
    size, grid = grid_of(array, OVERSAMPLING, rings=0, departing=departing)
    directions = Directions.of(array.grid(size) if grid is None else grid, departing, array.users)
    return Blur(in_beams(array, directions), width)


def in_beams(array: AntennaArray, directions: Directions) -> Array:
    """Coordinates (P, ...) in which the distance between two directions is in beamwidths."""
    one = array.of_one_user
    beamwidths = OVERSAMPLING * grid_steps(one, None)
    owners = np.zeros(len(directions)) if directions.user is None else directions.user
    return np.column_stack([directions.units @ one.axes.T / beamwidths, _FAR_APART * owners])


def _along(matrix: "scipy.sparse.csr_array[np.float64]", values: Array, axis: int) -> Array:
    cells_first = np.moveaxis(values, axis, 0)
    blurred = matrix @ cells_first.reshape(len(cells_first), -1)
    return np.moveaxis(blurred.reshape(cells_first.shape), 0, axis)
