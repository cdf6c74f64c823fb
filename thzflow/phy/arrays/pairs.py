"""The way from each antenna of one array to each antenna of another that it sees directly."""

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.response import extra_lengths
from thzflow.phy.linalg import Array

_AT_THE_POLE = 1e-6
"""A sine of the zenith that is this little below zero is rounding, and no turn over the pole."""


def pair_lengths(
    rx_array: AntennaArray, tx_array: AntennaArray, arrival: Directions, departure: Directions
) -> Array:
    """The metres by which each pair is further apart than the centres are, (N_R, N_T).

    `arrival` and `departure` hold one point each: the centre of the other array.
    """
    rx_places = rx_array.positions @ _wave_axes(arrival)
    tx_places = tx_array.positions @ _wave_axes(departure)
    squares = np.zeros((len(rx_places), len(tx_places)))
    for axis in range(3):
        squares += np.subtract.outer(rx_places[:, axis], tx_places[:, axis]) ** 2
    along = tx_places[None, :, 0] - rx_places[:, None, 0]
    return extra_lengths(along, squares, 1 / float(arrival.distance[0]))


def _wave_axes(direction: Directions) -> Array:
    """Columns (3, 3): the way that the wave travels, a level vector across it, and the third axis.

    Both arrays stand upright, so these are the same three vectors at both ends.
    """
    azimuth = direction.azimuth[0]
    travel = direction.units[0]
    across = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    if np.sin(direction.zenith[0]) < -_AT_THE_POLE:
        across = -across
    if not direction.departing:
        travel = -travel
        across = -across
    return np.column_stack([travel, across, np.cross(travel, across)])
