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
    rx_vectors, tx_vectors = paths.steering(rx_array, tx_array, np.array([rx_array.carrier_hz]))
    at_one_end = _same_beam(rx_vectors[0]) != _same_beam(tx_vectors[0])
    together = np.abs(np.subtract.outer(paths.delays, paths.delays)) < _SAME_DELAY
    weaker = np.less.outer(paths.powers, paths.powers)
    return np.asarray(at_one_end & together & weaker)


def _same_beam(vectors: Array) -> Array:
    """Whether each pair of steering `vectors` (N, P) lies in one beam, (P, P)."""
    return power(hermitian(vectors) @ vectors) > _SAME_BEAM
