"""Ghosts: what a fit makes of a path on an array whose antennas are not as stated.

Errors at one end scatter the path over that end's directions. So its ghosts have its delay, and
its direction at the other end.
"""

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.linalg import Array, hermitian, power
from thzflow.phy.propagation.paths import Paths

_SAME_BEAM = 0.5
"""The share of the power that two directions have in common."""
_SAME_DELAY = 0.5
"""Symbols."""


def ghosts_of(paths: Paths, rx_array: AntennaArray, tx_array: AntennaArray) -> Array:
    """Whether each path may be a ghost of each stronger one, (ghosts, P)."""
    ends = paths.steering(rx_array, tx_array, np.array([rx_array.carrier_hz]))
    rx, tx = (power(hermitian(vectors[0]) @ vectors[0]) > _SAME_BEAM for vectors in ends)
    together = np.abs(np.subtract.outer(paths.delays, paths.delays)) < _SAME_DELAY
    return np.asarray((rx ^ tx) & together & np.less.outer(paths.powers, paths.powers))
