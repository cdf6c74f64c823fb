"""Correlate a residual with every pair of directions, in every bin and in single precision."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.gridless.measurement.model import Model, Sides
from thzflow.phy.estimation.gridless.search.beamspace import beamspace_of
from thzflow.phy.linalg import Array, power

_AT_ONCE, _FEWEST_ARRIVALS = 1 << 22, 32
"""Cells times bins that are searched together. With more, the receiver's power alone picks its
directions first, and at least so many."""
_LOUD, _WORTH_A_LOOK = 2, 0.1
"""While the residual is so many times the noise, an arrival needs this share of the strongest's
power, beyond what the chains spill to all. The others would wait as possible sidelobes anyway."""
_DARK = 1e-15
"""The least energy of a beam at each end. Single precision still holds the product of two."""


class PowerMap(NamedTuple):
    """The receiver's cells that were looked at, and their `powers` with each departure."""

    arrivals: Array
    powers: Array
    """(arrivals, each user's departures), in units of the noise, summed over bins and tiles"""
    matched: Array
    inverses: Array

    def in_bins(self, cells: Array) -> tuple[Array, Array]:
        """Each bin's match and energy (K, C) at flat indices into `powers`, without tiles."""
        matched, inverses = (a.reshape(len(a), -1) for a in (self.matched, self.inverses))
        return matched.take(cells, 1), 1 / inverses.take(2 * cells, 1)


class Scan:
    """What each end's beams make of a frame's combiners and pilots."""

    def __init__(self, model: Model, tiled: Sides) -> None:
        self._model, widest = model, 1 + float(np.abs(model.ratios - 1).max())
        self.spaces = rx, tx = [
            beamspace_of(end, each, widest) for end, each in zip(model.ends, tiled, strict=True)
        ]
        self._rx = rx.beams(model.rows).reshape(model.blocks, model.chains, -1)
        self._rx_energy = power(self._rx).sum(1) + _DARK
        self._arrivals = _with_tiles(rx.squinted(model.ratios), self._rx.shape[2], len(rx.tiles))
        # Each tile has the lattices of all users side by side, and so the cells of all in turn.
        beams = tx.beams(model.sent.conj().reshape(model.bins, model.blocks, model.users, -1))
        cells = _with_tiles(tx.squinted(model.ratios), model.users * beams.shape[4], model.users)
        beams = beams.swapaxes(2, 3).reshape(model.bins, model.blocks, -1)
        departures = _with_tiles(cells.reshape(len(cells), -1), beams.shape[2], len(tx.tiles))
        beams = _taken(np.conj(beams, out=beams), departures)
        self._tx_energy, self._tx = power(beams) + _DARK, beams

    def of(self, residual: Array, noise: Array) -> PowerMap:
        """The map of `residual` (K, M·R), against each bin's `noise`."""
        unit = np.conj(residual, dtype=np.complex64) * (noise[:, None] ** -0.5).astype(np.complex64)
        by_block = unit.reshape(len(unit), self._model.blocks, -1).swapaxes(0, 1) @ self._rx
        by_block = by_block.swapaxes(0, 1)
        loud = self._model.chains > 1 and noise.sum() > _LOUD * len(noise)
        return self._map(by_block, self._best_arrivals(by_block, loud))

    def _best_arrivals(self, by_block: Array, loud: bool) -> Array:
        """The receiver's cells that are worth a look, in their order."""
        (bins, _, width), (tiles, cells) = self._tx_energy.shape, self._arrivals.shape[1:]
        size, every = max(_AT_ONCE // (bins * tiles * width), _FEWEST_ARRIVALS), np.arange(cells)
        if size >= cells and not loud:
            return every
        if self._model.chains > 1:
            heard = np.einsum("kmg,mg->kg", power(by_block), 1 / self._rx_energy)
            heard = _taken(heard[:, None], self._arrivals).reshape(bins * tiles, cells).sum(0)
        else:  # One chain alone says nothing of the arrival, so each meets every departure.
            parts = np.array_split(every, cells // size + 1)
            heard = np.concatenate([self._map(by_block, part).powers.max(1) for part in parts])
        if loud:
            least = (1 / self._model.chains + _WORTH_A_LOOK) * heard.max()
            size = min(size, int(np.count_nonzero(heard >= least)))
        return np.sort(np.argpartition(heard, -size)[-size:])

    def _map(self, by_block: Array, arrivals: Array) -> PowerMap:
        (rx, tx), where = self.spaces, self._arrivals[..., arrivals]
        inverses = self._all_inverses if len(arrivals) == len(rx.cells) else self._inverses(where)
        halves = (_taken(by_block, where).swapaxes(1, 2) @ self._tx).view(np.float32)
        powers = np.einsum("kat,kat,kat->at", halves, halves, inverses)
        powers = powers[:, ::2] + powers[:, 1::2]
        if len(rx.tiles) * len(tx.tiles) > 1:
            powers = powers.reshape(len(rx.tiles), len(arrivals), len(tx.tiles), -1).sum((0, 2))
        return PowerMap(arrivals, powers, halves.view(np.complex64), inverses)

    @cached_property
    def _all_inverses(self) -> Array:
        return self._inverses(self._arrivals)

    def _inverses(self, where: Array) -> Array:
        """1 / energy of each cell, twice: for a real and for an imaginary part."""
        arrivals = _taken(self._rx_energy[None], where).swapaxes(1, 2)
        energies = arrivals @ self._tx_energy
        inverses: Array = np.reciprocal(energies, out=energies) * np.complex64(1 + 1j)
        return inverses.view(np.float32)


def _with_tiles(indices: Array, width: int, tiles: int) -> Array:
    """Indices (K, C) into one tile's lattice, as (K, tiles, C) into all tiles' side by side."""
    spread: Array = indices[:, None] + np.arange(0, width, width // tiles)[:, None]
    return spread


def _taken(values: Array, indices: Array) -> Array:
    """values[k, m, indices[k]] as (K, M, all indices). Either may have one row for all bins."""
    indices = indices.reshape(len(indices), -1)
    if len(indices) == 1:
        whole = np.array_equal(indices[0], np.arange(values.shape[2]))
        return values if whole else values.take(indices[0], 2)
    values = np.broadcast_to(values, (len(indices), *values.shape[1:]))
    return np.array([each.take(chosen, 1) for each, chosen in zip(values, indices, strict=True)])
