"""Beams on a lattice of directions, for a whole array or for each of its tiles.

At a frequency f, the direction u has the response that u · f / f_c has at the carrier. So one set
of beams serves all bins, and the squint only moves a direction's index.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.grids import grid_sizes
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.arrays.manifold import Manifold, half_beams, turned
from thzflow.phy.estimation.gridless.search.tiles import tiles_of
from thzflow.phy.linalg import Array

_MOST_ENTRIES = 1 << 24
"""Of the matrix of all beams. An array that would need more is searched by tiles."""
_FEW_CELLS = 1000
"""Under so many cells, a finer lattice costs little."""
_FINER = 3
"""Where the squint moves indices, a lattice of few cells is this much finer, to round less."""
_BY_FFT = 128
"""Antennas of a line beyond which an FFT is faster than that matrix."""


class Beamspace:
    """`cells` (C, axes) are the cosines of the directions that exist, `steps` (axes,) apart.

    The beams lie on a lattice that is wider, so that it holds each cell at frequencies up to
    `widest` times the carrier. Its points are whole numbers, in units of `steps` or finer.
    """

    def __init__(self, end: Manifold, tiles: list[Array], widest: float) -> None:
        self._end = end
        self.tiles = tiles
        self.steps: Array = np.min([half_beams(end.positions[tile]) for tile in tiles], axis=0)

        box = _box(np.ceil(1 / self.steps).astype(int))
        self._cell_points = box[_exist(box, self.steps, widest=1, margin=0.5)]
        self.cells: Array = self._cell_points * self.steps

        self._finer = 1
        margin = 0.5
        squint_in_steps = (widest - 1) / self.steps.min(initial=1)
        if squint_in_steps > 0.5:
            margin = 1.0
            if np.prod(2 / self.steps) < _FEW_CELLS:
                self._finer = _FINER
        self._reach = np.floor((widest / self.steps + margin) * self._finer).astype(int)
        box = _box(self._reach)
        self._kept = np.flatnonzero(_exist(box / self._finer, self.steps, widest, margin))
        """The lattice, as indices into its box"""
        self._lattice = box[self._kept]
        self._last_squinted: tuple[bytes, Array] = (b"", np.empty(0))
        """Ratios and their indices. As one value, other threads see both or neither."""

    def beams(self, values: Array) -> Array:
        """Σ_n values[..., n] · a_n for each tile's beams, centred on it: (..., tiles, lattice)."""
        values = values.astype(np.complex64, copy=False)
        array = self._end.array
        if len(self.tiles) == 1 and isinstance(array, LinearArray) and array.antennas > _BY_FFT:
            return self._beams_by_fft(values)
        flat = values.reshape(-1, array.antennas)
        shape = (*values.shape[:-1], len(self.tiles), -1)
        if len(self.tiles) == 1:
            return np.reshape(flat @ self._atoms[0], shape)
        parts = [flat[:, tile] @ atoms for tile, atoms in zip(self.tiles, self._atoms, strict=True)]
        return np.stack(parts, axis=1).reshape(shape)

    def squinted(self, ratios: Array) -> Array:
        """Where each cell lies in the lattice in each bin, (K, C); one row if that is the same."""
        key = ratios.tobytes()
        last_key, indices = self._last_squinted
        if last_key != key:
            indices = self._indices(ratios)
            self._last_squinted = (key, indices)
        return indices

    def _beams_by_fft(self, values: Array) -> Array:
        antennas = values.shape[-1]
        size = 2 * antennas * self._finer
        points = self._lattice[:, 0]
        spectra = scipy.fft.fft(values, size).take(points, axis=-1, mode="wrap")
        spectra *= turned(points * (antennas - 1) / (2 * size), np.complex64)  # To the centre
        return np.asarray(spectra[..., None, :])

    def _indices(self, ratios: Array) -> Array:
        points = np.rint(ratios[..., None] * self._cell_points * self._finer).astype(int)
        if (points == points[0]).all():
            points = points[:1]
        widths = 2 * self._reach + 1
        strides = np.array([math.prod(widths[axis + 1 :]) for axis in range(len(widths))], int)
        in_box = (points + self._reach) @ strides
        in_lattice = np.searchsorted(self._kept, in_box)
        return np.asarray(np.minimum(in_lattice, len(self._kept) - 1))

    @cached_property
    def _atoms(self) -> list[Array]:
        """Each tile's beams, (its antennas, lattice)."""
        cosines = (self._lattice * self.steps / self._finer).T
        atoms = []
        for tile in self.tiles:
            positions = self._end.positions[tile]
            atoms.append(turned((positions.mean(0) - positions) @ cosines, np.complex64))
        return atoms


@lru_cache(4)
def beamspace_of(end: Manifold, tiled: bool, widest: float) -> Beamspace:
    """For frequencies up to `widest` times the carrier. A vast lattice is tiled in any case."""
    (directions,) = grid_sizes([end.array], oversampling=2, rings=0)
    entries = end.array.antennas * directions
    is_vast = max(entries, end.cells) > _MOST_ENTRIES
    has_fft = isinstance(end.array, LinearArray)
    if tiled or (is_vast and not has_fft):
        return Beamspace(end, tiles_of(end), widest)
    return Beamspace(end, [np.arange(end.array.antennas)], widest)


def _box(reach: Array) -> Array:
    """All whole points (points, axes) from -reach to reach."""
    widths = 2 * reach + 1
    points = np.indices(widths).reshape(len(reach), math.prod(widths)).T
    return np.asarray(points - reach)


def _exist(points: Array, steps: Array, widest: float, margin: float) -> Array:
    """Whether each of `points` (n, axes) is within `margin` steps of a direction in some bin."""
    inner = np.linalg.norm(np.maximum(np.abs(points) - margin, 0) * steps, axis=1)
    exist: Array = inner <= widest
    if len(steps) == 3:  # Three cosines lie on a sphere, and fewer anywhere within it.
        outer = np.linalg.norm((np.abs(points) + margin) * steps, axis=1)
        exist &= outer >= 2 - widest
    return exist
