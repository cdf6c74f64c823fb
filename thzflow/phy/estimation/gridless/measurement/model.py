"""The measurements that a fit explains, and what a path adds to them."""

from copy import copy

import numpy as np

from thzflow.phy.arrays.manifold import Manifold, manifold_of, turned
from thzflow.phy.arrays.users import at_users
from thzflow.phy.estimation.gridless.measurement.band import Band
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, real_form

Sides = tuple[bool, bool]
"""Whether something holds at the receiver, and at the transmitter."""
_SINGLE_UP_TO = 3e5
"""A bin's energy, against the noise, up to which single precision's errors stay negligible."""
_RIDGE = 0.1
"""A prior on each gain of ten times all that its bin receives. It keeps the gains of paths that
coincide from growing past the signal."""
_USER_STEP = 1e-6
"""So small that the paths of two users never count as near to each other."""


class Model:
    """The sounded bins of `sensing`. A path's place is the receiver's, then the transmitter's.

    With several users, the number of the path's own comes between the two.
    """

    def __init__(self, sensing: Sensing, band: Band) -> None:
        self.sensing, self.band = sensing, band
        self.users, one = sensing.tx_array.users, sensing.tx_array.of_one_user
        self.ends: tuple[Manifold, Manifold] = (
            manifold_of(sensing.rx_array, False),
            manifold_of(one, True),
        )
        self.bins, self.blocks, self.chains = sensing.outputs.shape
        energies = np.vecdot(sensing.y, sensing.y).real
        self.ridge: Array = _RIDGE / (energies[:, None] + 1) + 1e-13
        """(K, 1): the precision of a gain's prior, against that of its measurement"""
        self.dtype: type = np.complex64 if energies.max() < _SINGLE_UP_TO else complex
        self.y: Array = sensing.y.astype(self.dtype)
        self.rows: Array = sensing.rows.reshape(self.y.shape[1], -1).astype(self.dtype)
        self._real_rows = real_form(self.rows.T)
        self.sent: Array = sensing.sent.astype(self.dtype, copy=False)
        self.squints = True
        self.ratios: Array = self.ratios_of(np.zeros(1))[band.sounded]
        """(K, 1): each bin's frequency over the carrier"""
        rx, tx = self.ends
        between = [_USER_STEP] * (self.users > 1)
        first = rx.rank + 1 + len(between)
        self.parts = slice(rx.rank + 1), slice(first, first + tx.rank + 1)
        """The columns of a place that belong to each end"""
        self.steps = np.concatenate([rx.steps, between, tx.steps])
        self.free = self._free(self.ends)
        """The columns of a place that the fit moves"""

    def nearer(self, side: int) -> "Model":
        """With the curvatures at the receiver (0) or the transmitter (1) free to move."""
        model, (rx, tx) = copy(self), self.ends
        model.ends = (rx, tx.nearer()) if side else (rx.nearer(), tx)
        model.free = self._free(model.ends)
        return model

    def without_squint(self) -> "Model":
        """With the carrier's steering vectors in all bins, as many simulators have them."""
        model = copy(self)
        model.squints, model.ratios = False, np.ones_like(self.ratios)
        return model

    def ratios_of(self, folds: Array) -> Array:
        """The frequency of each alias in every bin of the band, over the carrier: (K, folds)."""
        return self.band.ratios(folds) ** self.squints

    def _free(self, ends: tuple[Manifold, Manifold]) -> Array:
        (rx, tx), first = ends, self.parts[1].start
        return np.array([*range(rx.freedoms), *range(first, first + tx.freedoms)], int)

    def user(self, places: Array) -> Array:
        """The user of each of `places` (P, columns)."""
        if self.users == 1:
            return np.zeros(len(places), int)
        return np.rint(places[:, self.parts[0].stop]).astype(int)

    def squinted(self, places: Array, ratios: Array) -> Array:
        """The places that look at the carrier as these do at `ratios` (P,) of it."""
        moved: Array = places * ratios[:, None]
        kept = slice(self.parts[0].stop, self.parts[1].start)
        moved[:, kept] = places[:, kept]
        return moved

    def vectors(self, side: int, places: Array) -> Array:
        """One end's steering vectors, (K, P, N). A transmitter's are on one user's antennas."""
        return self.ends[side].vectors(places[:, self.parts[side]], self.ratios, self.dtype)

    def both_vectors(self, places: Array, ratios: Array) -> tuple[Array, Array]:
        """Those of both ends in one go, at frequencies `ratios` (K, 1 or P) of the carrier."""
        (rx, tx), (arrival, departure) = self.ends, self.parts
        lengths = rx.lengths(places[:, arrival]), tx.lengths(places[:, departure])
        both = turned(-ratios[..., None] * np.concatenate(lengths, axis=1), self.dtype)
        first, second = both[..., : rx.array.antennas], both[..., rx.array.antennas :]
        return first * rx.array.antennas**-0.5, second * tx.array.antennas**-0.5

    def heard(self, rx: Array) -> Array:
        """What the combiners make of receive vectors: (K, ..., N_R) -> (K, ..., M·R)."""
        flat: Array = np.ascontiguousarray(rx, self.dtype).reshape(-1, rx.shape[-1])
        heard: Array = flat.view(self._real_rows.dtype) @ self._real_rows
        return heard.view(self.dtype).reshape(*rx.shape[:-1], len(self.rows))

    def radiated(self, tx: Array, places: Array) -> Array:
        """What each block sends along the paths' vectors: (K, ..., P, N) -> (K, ..., P, M·R)."""
        tx = self.on_all_antennas(tx, places)
        radiated: Array = tx.reshape(self.bins, -1, tx.shape[-1]).conj() @ self.sent.swapaxes(1, 2)
        return radiated.reshape(*tx.shape[:-1], self.blocks).repeat(self.chains, -1)

    def on_all_antennas(self, tx: Array, places: Array) -> Array:
        """The paths' transmit vectors (..., P, N) with zeros at the other users' antennas."""
        if self.users == 1:
            return tx
        return at_users(tx.swapaxes(-1, -2), self.user(places), self.users).swapaxes(-1, -2)

    def columns(self, rx: Array, tx: Array, places: Array) -> Array:
        """The measurements (K, P, M·R) of paths of unit gain with these vectors."""
        columns: Array = self.heard(rx) * self.radiated(tx, places)
        return columns

    def columns_at(self, places: Array, ratios: Array | None = None) -> Array:
        rx, tx = self.both_vectors(places, self.ratios if ratios is None else ratios)
        return self.columns(rx, tx, places)

    def towards(self, side: int, residual: Array, other: Array, place: Array) -> Array:
        """The z (K, J, N) with which aᴴz is the match of `residual` and a vector a at one end.

        `other` (K, J, N) holds J vectors of the other end, for the user of `place`.
        """
        if side:
            sent = np.split(self.sent, self.users, 2)[self.user(place[None])[0]]
            shape = self.bins, -1, self.blocks, self.chains
            by_block = np.vecdot(residual.reshape(shape), self.heard(other).reshape(shape))
            return np.asarray(by_block @ sent)
        weighted = residual.conj()[:, None] * self.radiated(other, place[None])
        weighted = weighted.reshape(-1, len(self.rows))
        return np.asarray(np.conj(weighted @ self.rows).reshape(*other.shape[:2], -1))
