"""Beams on a lattice of directions, for a whole array or for each of its tiles.

At a frequency f, the direction u has the response that u · f / f_c has at the carrier. So one set
of beams serves all bins, and the squint only moves a direction's index.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.arrays.manifold import Manifold, half_beams, turned
from thzflow.phy.linalg import Array

_MOST_ENTRIES = 1 << 24
"""Of the matrix of all beams. An array that would need more is searched by tiles."""
_FINER, _FEW_CELLS = 3, 1000
"""Where the squint moves indices, a lattice of few cells is this much finer, to round less."""
_BY_FFT = 128
"""Antennas of a line beyond which an FFT is faster than that matrix."""
_TILE = 1.5
"""A tile is at most this times √(aperture · wavelength) wide. A source at the Fresnel distance is
then within a tile's beam for all tiles, so their powers add in one direction."""


class Beamspace:
    """`cells` (C, rank) are the directions that exist, `steps` apart, in a wider lattice."""

    def __init__(self, end: Manifold, tiles: list[Array], widest: float) -> None:
        self._end, self.tiles = end, tiles
        self.steps: Array = np.min([half_beams(end.positions[tile]) for tile in tiles], axis=0)
        moves = (widest - 1) / self.steps.min(initial=1) > 0.5
        self._finer = _FINER if moves and np.prod(2 / self.steps) < _FEW_CELLS else 1
        margin = 0.5 + 0.5 * moves
        self._reach = np.floor((widest / self.steps + margin) * self._finer).astype(int)
        self._box = _box(self._reach)
        self._kept = np.flatnonzero(_exist(self._box / self._finer, self.steps, widest, margin))
        self._cells = _box(np.ceil(1 / self.steps).astype(int))
        self._cells = self._cells[_exist(self._cells, self.steps, 1, 0.5)]
        self.cells: Array = self._cells * self.steps
        self._squinted: tuple[bytes, Array] = b"", self._cells

    def beams(self, values: Array) -> Array:
        """Σ_n values[..., n] · a_n for each tile's beams, centred on it: (..., tiles, lattice)."""
        array, values = self._end.array, values.astype(np.complex64, copy=False)
        if len(self.tiles) == 1 and isinstance(array, LinearArray) and array.antennas > _BY_FFT:
            indices, count = self._box[self._kept, 0], values.shape[-1]
            spectra = scipy.fft.fft(values, 2 * count * self._finer).take(indices, -1, mode="wrap")
            spectra *= turned(indices * (count - 1) / (4 * count * self._finer), np.complex64)
            return np.asarray(spectra[..., None, :])
        flat = values.reshape(-1, values.shape[-1])
        if len(self.tiles) == 1:
            return np.reshape(flat @ self._atoms[0], (*values.shape[:-1], 1, -1))
        parts = [flat[:, tile] @ atoms for tile, atoms in zip(self.tiles, self._atoms, strict=True)]
        return np.stack(parts, axis=1).reshape(*values.shape[:-1], len(parts), -1)

    def squinted(self, ratios: Array) -> Array:
        """Where each cell lies in the lattice in each bin, (K, C); one row if that is the same."""
        if (known := self._squinted)[0] != ratios.tobytes():
            self._squinted = known = ratios.tobytes(), self._indices(ratios)
        return known[1]

    def _indices(self, ratios: Array) -> Array:
        moved = np.rint(ratios[..., None] * self._cells * self._finer).astype(int)
        moved = moved[:1] if (moved == moved[0]).all() else moved
        sides = 2 * self._reach + 1
        strides = np.array([math.prod(sides[i + 1 :]) for i in range(len(sides))], int)
        found = np.searchsorted(self._kept, (moved + self._reach) @ strides)
        return np.asarray(np.minimum(found, len(self._kept) - 1))

    @cached_property
    def _atoms(self) -> list[Array]:
        cosines = (self._box[self._kept] * self.steps / self._finer).T
        places = (self._end.positions[tile] for tile in self.tiles)
        return [turned((each.mean(0) - each) @ cosines, np.complex64) for each in places]


def _box(reach: Array) -> Array:
    """All whole points (points, rank) from -reach to reach."""
    return np.asarray(
        np.indices(2 * reach + 1).reshape(len(reach), math.prod(2 * reach + 1)).T - reach
    )


def _exist(points: Array, steps: Array, widest: float, margin: float) -> Array:
    """Whether each point is within `margin` steps of a direction, at some frequency."""
    inner, outer = (
        np.linalg.norm(np.maximum(np.abs(points) + shift, 0) * steps, axis=1)
        for shift in (-margin, margin)
    )
    # Three cosines lie on a sphere, and fewer anywhere within it.
    return np.asarray((inner <= widest) & ((len(steps) < 3) | (outer >= 2 - widest)))


@lru_cache(4)
def beamspace_of(end: Manifold, tiled: bool, widest: float) -> Beamspace:
    """For frequencies up to `widest` times the carrier. A vast lattice is tiled in any case."""
    whole = [np.arange(end.array.antennas)]
    entries = end.array.antennas * end.array.grid_size()
    vast = max(entries, end.cells) > _MOST_ENTRIES
    by_fft = isinstance(end.array, LinearArray)
    return Beamspace(end, tiles_of(end) if tiled or (vast and not by_fft) else whole, widest)


@lru_cache(4)
def tiles_of(end: Manifold) -> list[Array]:
    """The antennas of each tile. Each cut is across the longest side, at a gap if it has one."""
    positions, tiles = end.positions, []
    widest = _TILE * np.sqrt(np.ptp(positions, axis=0).max(initial=0))
    waiting = [np.arange(len(positions))]
    while waiting:
        tile = waiting.pop()
        sides = np.ptp(positions[tile], axis=0)
        if sides.max(initial=0) <= widest:
            tiles.append(tile)
            continue
        along = positions[tile, sides.argmax()]
        order = np.argsort(along, kind="stable")
        shares = (along[order][:-1] + np.diff(along[order]) / 2 - along.min()) / sides.max()
        cut = 1 + np.argmax(np.diff(along[order]) * shares * (1 - shares))
        waiting += [tile[order[:cut]], tile[order[cut:]]]
    return tiles
