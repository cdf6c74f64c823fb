"""The measurements that a fit explains, and what a path adds to them."""

from copy import copy

import numpy as np

from thzflow.phy.estimation.gridless.band import Band
from thzflow.phy.estimation.gridless.ends import End, end_of
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power

Sides = tuple[bool, bool]
"""Whether something holds at the receiver, and at the transmitter."""
_SINGLE_UP_TO = 3e5
"""A bin's energy, against the noise, up to which single precision's errors stay negligible."""


class Model:
    """The sounded bins of `sensing`. A path's place is the receiver's, then the transmitter's."""

    def __init__(self, sensing: Sensing, band: Band) -> None:
        self.sensing, self.band = sensing, band
        self.ends: tuple[End, End] = end_of(sensing.rx_array, False), end_of(sensing.tx_array, True)
        self.bins, self.blocks, self.chains = sensing.outputs.shape
        self.energies: Array = power(sensing.y).sum(1)
        self.dtype: type = np.complex64 if self.energies.max() < _SINGLE_UP_TO else complex
        self.y: Array = sensing.y.astype(self.dtype)
        self.rows: Array = sensing.rows.reshape(self.y.shape[1], -1).astype(self.dtype)
        self.sent: Array = sensing.sent.astype(self.dtype, copy=False)
        self.squints = True
        self.ratios: Array = self.ratios_of(np.zeros(1))[band.sounded]
        """(K, 1): each bin's frequency over the carrier"""
        first = self.ends[0].rank + 1
        self.parts = slice(first), slice(first, first + self.ends[1].rank + 1)
        """The columns of a place that belong to each end"""
        self.steps = np.concatenate([end.steps for end in self.ends])

    def nearer(self, side: int) -> "Model":
        """With the curvatures at the receiver (0) or the transmitter (1) free to move."""
        model, (rx, tx) = copy(self), self.ends
        model.ends = (rx, tx.nearer()) if side else (rx.nearer(), tx)
        return model

    def without_squint(self) -> "Model":
        """With the carrier's steering vectors in all bins, as many simulators have them."""
        model = copy(self)
        model.squints, model.ratios = False, np.ones_like(self.ratios)
        return model

    def ratios_of(self, folds: Array) -> Array:
        """The frequency of each alias in every bin of the band, over the carrier: (K, folds)."""
        return self.band.ratios(folds) ** self.squints

    @property
    def free(self) -> list[int]:
        """The columns of a place that the fit moves."""
        rx, tx = self.ends
        return [*range(rx.freedoms), *range(rx.rank + 1, rx.rank + 1 + tx.freedoms)]

    def vectors(self, side: int, places: Array, ratios: Array | None = None) -> Array:
        """One end's steering vectors, (K, P, N)."""
        ratios = self.ratios if ratios is None else ratios
        return self.ends[side].vectors(places[:, self.parts[side]], ratios, self.dtype)

    def heard(self, rx: Array) -> Array:
        """What the combiners make of receive vectors: (K, ..., N_R) -> (K, ..., M, R)."""
        heard: Array = rx.reshape(-1, rx.shape[-1]) @ self.rows.T
        return heard.reshape(*rx.shape[:-1], self.blocks, self.chains)

    def radiated(self, tx: Array) -> Array:
        """What each block sends along transmit vectors: (K, ..., N_T) -> (K, ..., M, 1)."""
        radiated: Array = tx.reshape(self.bins, -1, tx.shape[-1]).conj() @ self.sent.swapaxes(1, 2)
        return radiated.reshape(*tx.shape[:-1], self.blocks, 1)

    def columns(self, rx: Array, tx: Array) -> Array:
        """The measurements (K, P, M·R) of paths of unit gain with these vectors."""
        columns: Array = self.heard(rx) * self.radiated(tx)
        return columns.reshape(*columns.shape[:2], self.y.shape[1])

    def columns_at(self, places: Array, ratios: Array | None = None) -> Array:
        return self.columns(self.vectors(0, places, ratios), self.vectors(1, places, ratios))

    def towards(self, side: int, residual: Array, other: Array) -> Array:
        """The z (K, J, N) with which aᴴz is the match of `residual` and a vector a at one end.

        `other` (K, J, N) holds J vectors of the other end.
        """
        blocks = residual.reshape(self.bins, 1, self.blocks, self.chains)
        if side:
            matched: Array = np.vecdot(blocks, self.heard(other)) @ self.sent
            return matched
        weighted = (blocks.conj() * self.radiated(other)).reshape(-1, len(self.rows))
        return np.asarray(np.conj(weighted @ self.rows).reshape(*other.shape[:2], -1))
