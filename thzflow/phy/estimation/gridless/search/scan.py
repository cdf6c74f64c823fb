"""Correlate a residual with every pair of directions, in every bin and in single precision."""

from collections.abc import Set
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.measurement.places import Side
from thzflow.phy.estimation.gridless.search.beamspace import beamspace_of
from thzflow.phy.linalg import Array, power

_AT_ONCE = 1 << 22
"""Cells times bins that are searched together. With more, the receiver's power alone picks its
directions first."""
_FEWEST_ARRIVALS = 32
"""It then picks at least so many."""
_LOUD = 2
"""A residual of so many times the noise holds a strong path."""
_WORTH_A_LOOK = 0.1
"""In a loud residual, an arrival needs this share of the strongest's power, beyond what the chains
spill to all. The others would wait as possible sidelobes anyway."""
_DIM = 0.1
"""A cell counts as if the beams caught at least this share of what they catch on average. So of
two cells that explain as much, the one that needs a huge gain for it comes second."""
_DARK = 1e-15
"""The least energy of a beam at each end. Single precision still holds the product of two."""


class PowerMap(NamedTuple):
    """The receiver's cells that were looked at, and their powers with each departure."""

    arrivals: Array
    """(arrivals,): indices into the receiver's cells, rising"""
    powers: Array
    """(arrivals, departures), in units of the noise, summed over bins and tiles"""
    matched: Array
    """(K, tiles · arrivals, tiles · departures): the conjugate of each cell's match"""
    inverse_energies: Array
    """1 / energy of the same cells, each twice along the last axis"""

    def in_bins(self, cells: Array) -> tuple[Array, Array]:
        """Each bin's match and energy (K, C) at flat indices into `powers`, without tiles."""
        bins = len(self.matched)
        matched = self.matched.reshape(bins, -1).take(cells, axis=1)
        inverses = self.inverse_energies.reshape(bins, -1).take(2 * cells, axis=1)
        return matched.conj(), 1 / inverses


class Scan:
    """What each end's beams make of a frame's combiners and pilots. The ends `tiled` go by tiles.

    `rx` and `tx` are the two ends' beamspaces. The departures are those of `Model.pilot_beams`.
    """

    def __init__(self, model: Model, tiled: Set[Side]) -> None:
        self._model = model
        widest = 1 + float(np.abs(model.ratios - 1).max())
        self.rx = beamspace_of(model.rx, Side.RX in tiled, widest)
        self.tx = beamspace_of(model.tx, Side.TX in tiled, widest)

        self._rx_beams = self.rx.beams(model.rows).reshape(model.blocks, model.chains, -1)
        """(M, R, tiles · lattice)"""
        self._rx_energy = power(self._rx_beams).sum(1) + _DARK
        cells = self.rx.squinted(model.ratios)
        self._arrivals = _in_all_tiles(cells, self._rx_beams.shape[2], len(self.rx.tiles))
        """(K or 1, tiles, cells): where each of the receiver's cells lies in `_rx_beams`"""

        beams, cells = model.pilot_beams(self.tx.beams, self.tx.squinted(model.ratios))
        departures = _in_all_tiles(cells, beams.shape[2], len(self.tx.tiles))
        np.conj(beams, out=beams)
        self._tx_beams = _taken(beams, departures)
        """(K, M, tiles · departures)"""
        del beams  # On a large array, it would otherwise add to the peak of memory.
        self._tx_energy = power(self._tx_beams) + _DARK

    def of(self, residual: Array, noise: Array) -> PowerMap:
        """The map of `residual` (K, M·R), against each bin's `noise` (K,)."""
        model = self._model
        weights = (noise[:, None] ** -0.5).astype(np.complex64)
        whitened = np.conj(residual, dtype=np.complex64) * weights
        by_block = whitened.reshape(model.bins, model.blocks, -1).swapaxes(0, 1)
        heard = (by_block @ self._rx_beams).swapaxes(0, 1)
        loud = model.chains > 1 and noise.sum() > _LOUD * model.bins
        return self._map(heard, self._best_arrivals(heard, loud))

    def _best_arrivals(self, heard: Array, loud: bool) -> Array:
        """The receiver's cells that are worth a look, in their order.

        `heard` (K, M, tiles · lattice) is the residual along the receiver's beams.
        """
        bins, _, departures = self._tx_energy.shape
        _, tiles, cells = self._arrivals.shape
        chains = self._model.chains
        count = max(_AT_ONCE // (bins * tiles * departures), _FEWEST_ARRIVALS)
        every = np.arange(cells)
        if count >= cells and not loud:
            return every
        if chains > 1:
            on_lattice = np.einsum("kmg,mg->kg", power(heard), 1 / self._rx_energy)
            in_cells = _taken(on_lattice[:, None], self._arrivals)
            powers = in_cells.reshape(bins * tiles, cells).sum(0)
        else:  # One chain alone says nothing of the arrival, so each meets every departure.
            parts = np.array_split(every, cells // count + 1)
            powers = np.concatenate([self._map(heard, part).powers.max(1) for part in parts])
        if loud:
            least = (1 / chains + _WORTH_A_LOOK) * powers.max()
            count = min(count, int(np.count_nonzero(powers >= least)))
        return np.sort(np.argpartition(powers, -count)[-count:])

    def _map(self, heard: Array, arrivals: Array) -> PowerMap:
        """The map of the same `heard` in the receiver's cells `arrivals`."""
        indices = self._arrivals[..., arrivals]
        if len(arrivals) == len(self.rx.cells):
            inverses = self._all_inverse_energies
        else:
            inverses = self._inverse_energies(indices)
        matched = _taken(heard, indices).swapaxes(1, 2) @ self._tx_beams
        # Σ_k |matched|² / energy in one pass, over real and imaginary parts side by side
        halves = matched.view(np.float32)
        half_powers = np.einsum("kat,kat,kat->at", halves, halves, inverses)
        powers = half_powers[:, ::2] + half_powers[:, 1::2]
        rx_tiles = len(self.rx.tiles)
        tx_tiles = len(self.tx.tiles)
        if rx_tiles > 1 or tx_tiles > 1:
            powers = powers.reshape(rx_tiles, len(arrivals), tx_tiles, -1).sum((0, 2))
        return PowerMap(arrivals, powers=powers, matched=matched, inverse_energies=inverses)

    @cached_property
    def _all_inverse_energies(self) -> Array:
        return self._inverse_energies(self._arrivals)

    def _inverse_energies(self, indices: Array) -> Array:
        """1 / energy of each cell, twice: for a real and for an imaginary part."""
        rx_energy = _taken(self._rx_energy[None], indices).swapaxes(1, 2)
        energies = rx_energy @ self._tx_energy
        np.maximum(energies, _DIM * self._model.mean_energy[..., None], out=energies)
        twice: Array = np.reciprocal(energies, out=energies) * np.complex64(1 + 1j)
        return twice.view(np.float32)


def _in_all_tiles(indices: Array, width: int, tiles: int) -> Array:
    """Indices (K, C) into one tile's beams, as (K, tiles, C) into the `width` beams of all."""
    starts = np.arange(0, width, width // tiles)
    spread: Array = indices[:, None] + starts[:, None]
    return spread


def _taken(values: Array, indices: Array) -> Array:
    """values[k, m, indices[k]] as (K, M, all indices). Either may have one row for all bins."""
    indices = indices.reshape(len(indices), -1)
    if len(indices) == 1:
        if np.array_equal(indices[0], np.arange(values.shape[2])):
            return values
        return np.asarray(values.take(indices[0], axis=2))
    values = np.broadcast_to(values, (len(indices), *values.shape[1:]))
    return np.array([each.take(chosen, 1) for each, chosen in zip(values, indices, strict=True)])
