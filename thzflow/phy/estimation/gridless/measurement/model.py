"""The measurements that a fit explains, and what a path adds to them.

There are K sounded bins, M pilot blocks, R receive chains and P paths. An array has N antennas.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.manifold import Manifold, manifold_of, vectors_of_both
from thzflow.phy.arrays.users import at_users
from thzflow.phy.estimation.gridless.measurement.band import Band
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, real_form

_SINGLE_UP_TO = 3e5
"""A bin's energy, against the noise, up to which single precision's errors stay negligible."""
_RIDGE = 0.1
"""A prior on each gain of ten times all that its bin receives. It keeps the gains of paths that
coincide from growing past the signal."""


class Model:
    """The sounded bins of `sensing`: y[k] = Σ_p g_p[k] · c_k(x_p) + noise of unit variance.

    c_k(x) is the *column* of a path at the place x. Several users have equal arrays, so one
    manifold serves them all, and this class puts each path on its own user's antennas.
    """

    def __init__(self, sensing: Sensing, band: Band) -> None:
        self.sensing = sensing
        self.band = band
        self._users = sensing.tx_array.users
        self.rx: Manifold = manifold_of(sensing.rx_array, departing=False)
        self.tx: Manifold = manifold_of(sensing.tx_array.of_one_user, departing=True)
        self.bins, self.blocks, self.chains = sensing.outputs.shape
        self.measurements = self.blocks * self.chains
        """M·R, in each bin"""

        energies = np.vecdot(sensing.y, sensing.y).real
        self.ridge: Array = _RIDGE / (energies[:, None] + 1) + 1e-13
        """(K, 1): the precision of a gain's prior, against that of its measurement"""
        self.dtype: type = np.complex64 if energies.max() < _SINGLE_UP_TO else complex
        self.y: Array = sensing.y.astype(self.dtype)
        """(K, M·R): the whitened measurements"""
        self.rows: Array = sensing.rows.reshape(self.measurements, -1).astype(self.dtype)
        """(M·R, N_R): the whitened combiners"""
        distinct_rows = self.rows
        if (sensing.rows == sensing.rows[0]).all():  # As a receiver with a chain an antenna has
            distinct_rows = self.rows[: self.chains]
        self._real_rows = real_form(distinct_rows.T)
        self._sent: Array = sensing.sent.astype(self.dtype, copy=False)
        self.mean_energy = _mean_energy(sensing)[:, None]
        """(K, 1): of a column, over all directions"""

        self.trusts_noise = False
        """Whether the noise is as stated, however much a fit leaves"""
        self.squints = True
        self.ratios: Array = self.ratios_of(np.zeros(1))[band.sounded]
        """(K, 1): each bin's frequency over the carrier"""
        self.steps: Array = np.concatenate([self.rx.steps, self.tx.steps])
        """Half a beam in each of a place's `coordinates`"""
        self.curvature_coordinates = [self.rx.rank, self.rx.rank + 1 + self.tx.rank]
        """Which of those are the curvatures"""
        self.free_steps = _free_steps(self.rx, self.tx)
        """(freedoms,): the same for those that the fit moves, the receiver's first"""

    # The two ends, and what may be assumed about them

    def manifold(self, side: Side) -> Manifold:
        return self.rx if side is Side.RX else self.tx

    def nearer(self, side: Side) -> "Model":
        """With the curvatures at one end free to move."""
        model = copy(self)
        if side is Side.RX:
            model.rx = self.rx.nearer()
        else:
            model.tx = self.tx.nearer()
        model.free_steps = _free_steps(model.rx, model.tx)
        return model

    def without_squint(self) -> "Model":
        """With the carrier's steering vectors in all bins, as many simulators have them."""
        model = copy(self)
        model.squints = False
        model.ratios = np.ones_like(self.ratios)
        return model

    def with_stated_noise(self) -> "Model":
        """With all that a fit leaves beyond the stated noise taken for further paths."""
        model = copy(self)
        model.trusts_noise = True
        return model

    def ratios_of(self, folds: Array) -> Array:
        """The frequency of each alias in every bin of the band, over the carrier: (K, folds)."""
        ratios = self.band.ratios(folds)
        return ratios if self.squints else np.ones_like(ratios)

    def in_all(self, per_transmitter: int) -> int:
        """An allowance, such as of paths, that each user has: that of all users together."""
        return per_transmitter * self._users

    @property
    def cells(self) -> float:
        """How many places of plane waves the arrays can tell apart."""
        return self.rx.cells * self.tx.cells * self._users

    # Places

    def no_places(self) -> Places:
        """The places of no paths at all."""
        return Places(
            arrival=np.empty((0, self.rx.rank + 1)),
            user=np.empty(0, int),
            departure=np.empty((0, self.tx.rank + 1)),
        )

    def plane_waves(self, arrivals: Array, departures: Array, tx_cells: Array) -> Places:
        """Far paths that arrive at the cosines `arrivals` (P, axes).

        `departures` (P,) count through the cosines `tx_cells` (C, axes) for each user in turn.
        """
        user, cell = np.divmod(departures, len(tx_cells))
        curvatures = np.zeros((len(arrivals), 1))
        return Places(
            arrival=np.concatenate([arrivals, curvatures], axis=1),
            user=user,
            departure=np.concatenate([tx_cells[cell], curvatures], axis=1),
        )

    def directions(self, places: Places) -> tuple[Directions, Directions]:
        """The arrivals and the departures, as the link's arrays take them."""
        arrivals = self.rx.directions(places.arrival)
        departures = self.tx.directions(places.departure)
        if self._users > 1:
            departures = replace(departures, user=places.user, users=self._users)
        return arrivals, departures

    def stepped(self, places: Places, step: Array) -> Places:
        """`places` after a `step` (freedoms · P,), which has all paths for each freedom in turn."""
        changes = step.reshape(len(self.free_steps), len(places)).T
        arrival = places.arrival.copy()
        arrival[:, : self.rx.freedoms] += changes[:, : self.rx.freedoms]
        departure = places.departure.copy()
        departure[:, : self.tx.freedoms] += changes[:, self.rx.freedoms :]
        return Places(arrival=arrival, user=places.user, departure=departure)

    def curvature_entries(self, side: Side, paths: int) -> Array:
        """Where a step holds the curvatures of an end that is near, (P,)."""
        freedom = self.rx.freedoms - 1
        if side is Side.TX:
            freedom += self.tx.freedoms
        return freedom * paths + np.arange(paths)

    # From places to measurements

    def vectors(self, side: Side, places: Places) -> Array:
        """One end's steering vectors, (K, P, N). A transmitter's are on one user's antennas."""
        return self.manifold(side).vectors(places.at(side), self.ratios, self.dtype)

    def both_vectors(self, places: Places, ratios: Array) -> tuple[Array, Array]:
        """Those of both ends in one go, at frequencies `ratios` (K, 1 or P) of the carrier."""
        return vectors_of_both(
            rx=self.rx,
            rx_places=places.arrival,
            tx=self.tx,
            tx_places=places.departure,
            ratios=ratios,
            dtype=self.dtype,
        )

    def heard(self, rx: Array) -> Array:
        """What the combiners make of receive vectors: (K, ..., N_R) -> (K, ..., M·R).

        The product is taken on pairs of real numbers, which is faster.
        """
        flat: Array = np.ascontiguousarray(rx, self.dtype).reshape(-1, rx.shape[-1])
        heard: Array = flat.view(self._real_rows.dtype) @ self._real_rows
        heard = heard.view(self.dtype)
        if heard.shape[1] < self.measurements:
            heard = np.tile(heard, self.blocks)
        return heard.reshape(*rx.shape[:-1], self.measurements)

    def radiated(self, tx: Array, places: Places) -> Array:
        """What each block sends along the paths' vectors: (K, ..., P, N) -> (K, ..., P, M·R)."""
        tx = self.on_all_antennas(tx, places)
        flat = tx.reshape(self.bins, -1, tx.shape[-1])
        by_block: Array = flat.conj() @ self._sent.swapaxes(1, 2)
        return by_block.reshape(*tx.shape[:-1], self.blocks).repeat(self.chains, -1)

    def on_all_antennas(self, tx: Array, places: Places) -> Array:
        """The paths' transmit vectors (..., P, N) with zeros at the other users' antennas."""
        if self._users == 1:
            return tx
        return at_users(tx.swapaxes(-1, -2), places.user, self._users).swapaxes(-1, -2)

    def columns(self, rx: Array, tx: Array, places: Places) -> Array:
        """The measurements (K, P, M·R) of paths of unit gain with these vectors (K, P, N)."""
        columns: Array = self.heard(rx) * self.radiated(tx, places)
        return columns

    def columns_at(self, places: Places, ratios: Array) -> Array:
        """The same for paths at `places`, at frequencies `ratios` (K, 1 or P) of the carrier."""
        rx, tx = self.both_vectors(places, ratios)
        return self.columns(rx, tx, places)

    # From measurements back to the antennas

    def back_projected(self, side: Side, residual: Array, other: Array, place: Places) -> Array:
        """The z (K, J, N) with which aᴴz is the match of `residual` and a vector a at one end.

        `residual` is (K, M·R). `other` (K, J, N) holds J vectors of the other end, for the user
        of the single `place`.
        """
        if side is Side.RX:
            weighted = residual.conj()[:, None] * self.radiated(other, place)
            at_antennas = weighted.reshape(-1, self.measurements) @ self.rows
            return np.asarray(np.conj(at_antennas).reshape(self.bins, other.shape[1], -1))
        shape = (self.bins, -1, self.blocks, self.chains)
        by_block = np.vecdot(residual.reshape(shape), self.heard(other).reshape(shape))
        return np.asarray(by_block @ self._sent_by_user[:, :, place.user[0]])

    def pilot_beams(self, beams_of: Callable[[Array], Array], cells: Array) -> tuple[Array, Array]:
        """The conjugate pilots along a lattice of beams, and where all departures lie in it.

        `beams_of` takes one array's values (..., N) to (..., tiles, lattice), and `cells` (K, C)
        index that lattice. In the beams (K, M, tiles · users · lattice), each tile has the
        lattices of all users side by side. The departures (K, users · C) index one such tile.
        """
        beams = beams_of(self._sent_by_user.conj())
        starts = beams.shape[-1] * np.arange(self._users)
        departures = cells[:, None] + starts[:, None]
        by_tile = beams.swapaxes(2, 3).reshape(self.bins, self.blocks, -1)
        return by_tile, departures.reshape(len(cells), -1)

    @property
    def _sent_by_user(self) -> Array:
        """(K, M, users, N)"""
        return self._sent.reshape(self.bins, self.blocks, self._users, -1)


def _mean_energy(sensing: Sensing) -> Array:
    """What the beams catch in each bin (K,) of a channel of unit norm that favours no direction."""
    heard = np.vecdot(sensing.rows, sensing.rows).real.sum(1) / sensing.rows.shape[2]
    radiated = np.vecdot(sensing.sent, sensing.sent).real / sensing.sent.shape[2]
    energy: Array = radiated @ heard
    return energy


def _free_steps(rx: Manifold, tx: Manifold) -> Array:
    return np.concatenate([rx.steps[: rx.freedoms], tx.steps[: tx.freedoms]])
