"""Cut an array into tiles: parts that are small enough to see a near source as a plane wave."""

from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.manifold import Manifold
from thzflow.phy.linalg import Array

_TILE = 1.5
"""A tile is at most this times √(aperture · wavelength) wide. A source at the Fresnel distance is
then within a tile's beam for all tiles, so their powers add in one direction."""


@lru_cache(4)
def tiles_of(end: Manifold) -> list[Array]:
    """The antennas of each tile. Each cut is across the longest side, at a gap if it has one."""
    positions = end.positions
    aperture = np.ptp(positions, axis=0).max(initial=0)
    widest = _TILE * np.sqrt(aperture)
    tiles = []
    waiting = [np.arange(len(positions))]
    while waiting:
        tile = waiting.pop()
        widths = np.ptp(positions[tile], axis=0)
        if widths.max(initial=0) <= widest:
            tiles.append(tile)
            continue
        along = positions[tile, widths.argmax()]
        order = np.argsort(along, kind="stable")
        cut = _best_cut(along[order])
        waiting.append(tile[order[:cut]])
        waiting.append(tile[order[cut:]])
    return tiles


def _best_cut(along: Array) -> int:
    """How many of the rising positions `along` (N,) lie before a wide gap near their middle."""
    gaps = np.diff(along)
    middles = along[:-1] + gaps / 2
    shares = (middles - along[0]) / (along[-1] - along[0])
    return 1 + int(np.argmax(gaps * shares * (1 - shares)))
