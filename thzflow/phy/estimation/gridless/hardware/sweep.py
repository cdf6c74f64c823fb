"""A start for the blocks' phases that needs none of them, as a sweep of steered beams does.

A search that starts from equal phases reads a direction into phases that jump from block to block.
The blocks' sizes do not depend on those, and they alone place one strong path.
"""

from typing import NamedTuple

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.grids import grid_of, grid_sizes
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power

_OVERSAMPLINGS = 16, 8, 4, 2, 1
"""Points a beamwidth. The finest that is small enough is taken."""
_MOST_CELLS = 1 << 18
"""Pairs of an arrival and a departure."""
_MOST_VALUES = 1 << 21
"""Of one end's steering vectors."""
_MOSTLY = 0.5
"""The share of the outputs' energy that one path must explain to be a start."""


class Start(NamedTuple):
    phases: Array
    """(M,): of each block"""
    misfit: float
    """The energy that one path leaves under them, with a free gain in each bin"""


def one_path_start(sensing: Sensing) -> Start | None:
    """The phases of the path that best explains the blocks' sizes, if it explains the most."""
    arrays = sensing.rx_array, sensing.tx_array
    oversampling = next((each for each in _OVERSAMPLINGS if _is_small(arrays, each)), None)
    if oversampling is None or not sensing.outputs.any():
        return None
    carrier_hz = sensing.rx_array.carrier_hz
    arrivals = _grid(sensing.rx_array, oversampling, departing=False)
    departures = _grid(sensing.tx_array, oversampling, departing=True)
    rx_vectors = sensing.rx_array.steering(arrivals, [carrier_hz])[0]
    tx_vectors = sensing.tx_array.steering(departures, [carrier_hz])[0]

    # What each direction gives in each block, (M, G). Squint is left to the fit that follows.
    heard = sensing.rows @ rx_vectors
    rx_gains = power(heard).sum(1)
    tx_gains = np.array([_energy_towards(sent, tx_vectors) for sent in sensing.sent.swapaxes(0, 1)])
    # A block's chains share its phase, so they are matched with each arrival coherently.
    by_block = zip(sensing.outputs.swapaxes(0, 1), heard, strict=True)
    sizes = np.array([np.sqrt(power(outputs @ own.conj()).sum(0)) for outputs, own in by_block])
    matches = sizes.T @ np.sqrt(tx_gains)
    explained = matches**2 / (rx_gains.T @ tx_gains + 1e-300)
    arrival, departure = np.unravel_index(explained.argmax(), explained.shape)

    columns = sensing.path_columns(
        sensing.rx_array.steering(arrivals[arrival : arrival + 1], sensing.frequencies_hz),
        sensing.tx_array.steering(departures[departure : departure + 1], sensing.frequencies_hz),
    ).reshape(sensing.outputs.shape)
    start = _under_free_phases(sensing.outputs, columns)
    if start.misfit > (1 - _MOSTLY) * power(sensing.outputs).sum():
        return None
    return start


def _is_small(arrays: tuple[AntennaArray, AntennaArray], oversampling: int) -> bool:
    rx_size, tx_size = grid_sizes(arrays, oversampling, rings=0)
    rx_array, tx_array = arrays
    values = max(rx_size * rx_array.antennas, tx_size * tx_array.antennas)
    return rx_size * tx_size <= _MOST_CELLS and values <= _MOST_VALUES


def _grid(array: AntennaArray, oversampling: int, departing: bool) -> Directions:
    size, points = grid_of(array, oversampling, 0, departing)
    if points is None:
        points = array.grid(size)
    return Directions.of(points, departing, array.users)


def _energy_towards(sent: Array, vectors: Array) -> Array:
    """Of one block's `sent` (K, N_T) over its bins, for each of the steering `vectors`: (G,)."""
    _, strengths, beams = np.linalg.svd(sent, full_matrices=False)
    used = strengths > 1e-6 * strengths[0]
    return np.asarray(strengths[used] ** 2 @ power(beams[used] @ vectors.conj()))


def _under_free_phases(outputs: Array, columns: Array) -> Start:
    """Fit a phase in each block and a gain in each bin to a path's `columns`, both (K, M, R)."""
    norms = np.sqrt(power(columns).sum((1, 2))) + 1e-150
    matches = np.vecdot(columns, outputs) / norms[:, None]  # (K, M), and of rank one
    phases = np.angle(np.linalg.svd(matches, full_matrices=False).Vh[0])
    explained = power(matches @ np.exp(-1j * phases)).sum()
    return Start(phases, float(power(outputs).sum() - explained))
