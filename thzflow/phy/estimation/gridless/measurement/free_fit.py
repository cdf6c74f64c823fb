"""The fit of paths at given places, and how its cost changes as they move."""

from functools import cached_property

import numpy as np

from thzflow.phy.estimation.gridless.measurement.band import FOLDS
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.measurement.places import Places
from thzflow.phy.linalg import Array, diagonals, inverses, power

_ALIASES_NEEDED = np.arange(len(FOLDS))[:, None]
"""For each fold, the aliases from which a path has a term there."""
_WELL_APART = 30
"""Single precision serves while no term's neighbours raise its variance by this factor."""
_WORSE_THAN_FREE = 2
"""Gains that are this many times as far from the free ones as the truth is are the worse ones."""


class FreeFit:
    """The least-squares fit of P paths at `places`, with free gains in each bin.

    A path is one term a_R a_Tᴴ, and up to two `aliases` (P,) more. Sampling folds the edges of a
    pulse's spectrum into the band, and they squint as the frequencies that they came from: a
    bandwidth away, across the carrier (`fold` 1) or beyond the bin (-1). The first P terms are
    the paths' own, and `owner` (terms,) gives each term's path.
    """

    def __init__(self, model: Model, places: Places, aliases: Array) -> None:
        self.model = model
        self.band = model.band
        self.places = places
        self.aliases = aliases

        # The terms, and what each adds to the measurements
        which_fold, self.owner = np.nonzero(aliases >= _ALIASES_NEEDED)
        self.fold = FOLDS[which_fold]
        self._has_aliases = len(self.owner) > len(places)
        self.term_places = places
        self._ratios = model.ratios
        if self._has_aliases:
            self.term_places = places[self.owner]
            self._ratios = model.ratios_of(self.fold)[self.band.sounded]
        self.rx, self.tx = model.both_vectors(self.term_places, self._ratios)
        """(K, terms, N): the steering vectors"""
        self._heard = model.heard(self.rx)
        self._radiated = model.radiated(self.tx, self.term_places)
        self.columns: Array = self._heard * self._radiated
        """(K, terms, M·R): C"""

        # The normal equations, with a ridge
        self._adjoint = self.columns.conj()
        self.gram: Array = (self._adjoint @ self.columns.swapaxes(1, 2)).astype(complex)
        """(K, terms, terms): CᴴC"""
        self.matched: Array = (self._adjoint @ model.y[..., None])[..., 0].astype(complex)
        """(K, terms): Cᴴy"""
        self._energies = diagonals(self.gram).real
        self.ridge: Array = np.maximum(self._energies, model.mean_energy) * model.ridge + 1e-30
        """(K, terms): the precision of each gain's prior. A path that the beams hardly see gets
        no more gain than one that they see as well as most."""
        ridged = self.gram.copy()
        diagonals(ridged)[:] += self.ridge
        self._inverse = inverses(ridged)
        self._variances = diagonals(self._inverse).real
        self.gains: Array = (self._inverse @ self.matched[..., None])[..., 0]
        """(K, terms)"""

        # What is left
        self.residual = self.left_by(self.gains)
        """(K, M·R)"""
        misfits = np.vecdot(self.residual, self.residual).real
        costs = misfits + np.vecdot(self.gains, self.ridge * self.gains).real
        self.cost = float(costs.sum())
        self.leftover: Array = costs / max(model.measurements - len(self.owner), 1)
        """(K,): the power left in one measurement of each bin, 1 if that is only noise."""
        self.noise: Array = np.maximum(self.leftover / (1 + model.measurements**-0.5), 1.0)
        """(K,): the noise, with what the paths leave beyond one standard deviation of it."""
        if model.trusts_noise:
            self.noise = np.ones(model.bins)
        self.mean_noise = float(self.noise.sum()) / model.bins

    def moved(self, places: Places, aliases: Array | None = None) -> "FreeFit":
        """The fit at other places, with the same aliases unless others are given."""
        if aliases is None:
            aliases = self.aliases
        return FreeFit(self.model, places, aliases)

    def left_by(self, gains: Array) -> Array:
        """What the terms leave of y with these gains (K, terms), (K, M·R)."""
        explained: Array = gains[:, None].astype(self.model.dtype) @ self.columns
        left: Array = self.model.y - explained[:, 0]
        return left

    def left_by_others(self, path: int) -> Array:
        """What all paths but one leave of y, (K, M·R)."""
        return self.left_by(np.where(self.owner == path, 0, self.gains))

    def allows(self, gains: Array) -> bool:
        """Whether other gains (K, terms) are as near to these as the noise allows."""
        change = gains - self.gains
        excess = np.vecdot(change, (self.gram @ change[..., None])[..., 0]).real / self.noise
        by_chance = gains.size + 3 * np.sqrt(gains.size)
        return bool(excess.sum() < _WORSE_THAN_FREE * by_chance)

    def covariances(self) -> Array:
        """Of each bin's gains, (K, terms, terms)."""
        covariances: Array = self._inverse * self.noise[:, None, None]
        return covariances

    @cached_property
    def precision(self) -> Array:
        """How well each term's gain is measured in each bin, (terms, K): 1 / variance."""
        precision: Array = self._energies.T / self.noise
        return precision

    @cached_property
    def strengths(self) -> Array:
        """Each term's energy over the band, against the noise: (terms,)."""
        strengths: Array = np.vecdot(self.precision, power(self.gains.T))
        return strengths

    @property
    def path_strengths(self) -> Array:
        """Those of the paths' own terms, (P,)."""
        return self.strengths[: len(self.places)]

    def strongest(self, count: int) -> Array:
        """The numbers of at most `count` paths, the strongest first."""
        return np.argsort(-self.path_strengths)[:count]

    @property
    def transmitters(self) -> Array:
        """The number of the terminal that each term comes from, (terms,)."""
        return self.term_places.user

    @cached_property
    def crossings(self) -> Array:
        """The symbols by which each term is later where phases count than between the centres."""
        if not self.model.squints:
            return np.zeros(len(self.owner))
        rx_lengths = self.model.rx.centre_lengths(self.term_places.arrival)
        tx_lengths = self.model.tx.centre_lengths(self.term_places.departure)
        return np.asarray(-(rx_lengths + tx_lengths) * self.band.relative_width)

    def mean_ratios(self) -> Array:
        """Each path's frequency over the carrier, weighed by its power in each bin: (P,)."""
        powers = power(self.gains[:, : len(self.places)]) + 1e-300
        ratios: Array = self.model.ratios[:, 0] @ powers / powers.sum(0)
        return ratios

    def likelihood_gains(self) -> Array:
        """How much worse each path's absence would make the fit, in units of the noise: (P,)."""
        losses = power(self.gains) / self._variances
        by_term = (losses / self.noise[:, None]).sum(0)
        return np.bincount(self.owner, weights=by_term, minlength=len(self.places))

    def matches(self, columns: Array, without: int | None = None) -> tuple[Array, Array]:
        """What is new in each of `columns` (K, C, M·R): its match with y and its energy, (K, C).

        New is what the fit's terms cannot explain, or all of them but the term `without`.
        """
        cross = self._adjoint @ columns.swapaxes(1, 2)
        weights = self._inverse @ cross
        whole_energy = np.vecdot(columns, columns).real
        energy = whole_energy - (cross.conj() * weights).real.sum(1)
        match = np.vecdot(columns, self.residual[:, None]).astype(complex)
        if without is not None:  # Give back what that term explained.
            share = weights[:, without].conj() / self._variances[:, without, None]
            match += share * self.gains[:, without, None]
            energy += (share * weights[:, without]).real
        rounding = 100 * np.finfo(whole_energy.dtype).eps * whole_energy + 1e-30
        return match / np.sqrt(self.noise)[:, None], np.maximum(energy, rounding)

    def stand_ins(self, columns: Array, without: int) -> Array:
        """The gains (K, terms, C) with which all terms but one come nearest to each column."""
        weights = self._inverse @ (self._adjoint @ columns.swapaxes(1, 2))
        shares = self._inverse[:, :, without] / self._variances[:, without, None]
        return np.asarray(weights - shares[..., None] * weights[:, None, without])

    def changed(self, rx: Array, tx: Array, terms: Array | None = None) -> Array:
        """The columns with other vectors at one end, (K, changes, terms, M·R).

        `rx` and `tx` are (K, changes, terms, N), and the receiver's changes come first. They are
        for all terms, or only for `terms`.
        """
        model = self.model
        heard = self._heard
        radiated = self._radiated
        places = self.term_places
        if terms is not None:
            heard = heard[:, terms]
            radiated = radiated[:, terms]
            places = places[terms]
        rx_changes = rx.shape[1]
        shape = (model.bins, rx_changes + tx.shape[1], len(places), model.measurements)
        columns: Array = np.empty(shape, model.dtype)
        np.multiply(model.heard(rx), radiated[:, None], out=columns[:, :rx_changes])
        np.multiply(heard[:, None], model.radiated(tx, places), out=columns[:, rx_changes:])
        return columns

    def gradient(self, gains: Array) -> Array:
        """The pull on the places (freedoms · P,), with the slopes weighed by `gains` (K, terms).

        It has all paths for each freedom in turn, as a step does.
        """
        matches = np.vecdot(self.residual[:, None, None], self._slopes)
        pulls = (matches * gains[:, None]).real.sum(0)
        if self._has_aliases:
            pulls = pulls @ self._terms_to_paths
        return np.ravel(pulls)

    @cached_property
    def hessian(self) -> Array:
        """Half the cost's curvature, in the same order. The gains follow the places freely.

        With S the slopes times the gains, it is Re Σ_k (SᴴS - SᴴC (CᴴC)⁻¹ CᴴS). A prior keeps
        what the measurements say little of within its beam. The matrix changes slowly, so
        `refine.py` hands it on to the next fit where it can.
        """
        dtype = self.model.dtype
        bins, freedoms, terms, measurements = self._slopes.shape
        # S lies in memory with the bins inside, so that one product sums SᴴS over all of them.
        slopes: Array = np.empty((freedoms * terms, bins, measurements), dtype)
        by_bin = slopes.swapaxes(0, 1)
        gains: Array = self.gains.astype(dtype)[:, None, :, None]
        np.multiply(self._slopes, gains, out=by_bin.reshape(self._slopes.shape))
        flat = _as_reals(slopes).reshape(len(slopes), 2 * bins * measurements)

        cross = by_bin @ self._adjoint.swapaxes(1, 2)
        inverse = self._inverse.swapaxes(1, 2)
        if (self._variances * self._energies).max() < _WELL_APART:
            inverse = inverse.astype(dtype)
        explained = cross @ inverse
        hessian: Array = flat @ flat.T - _real_products(explained, cross.astype(explained.dtype))
        if self._has_aliases:
            to_paths = np.kron(np.eye(freedoms), self._terms_to_paths)
            hessian = to_paths.T @ hessian @ to_paths

        diagonal = diagonals(hessian)
        rounding = 100 * np.finfo(dtype).eps * np.abs(diagonal)
        diagonal += self.mean_noise / self.half_beams**2 + rounding
        return hessian

    @property
    def half_beams(self) -> Array:
        """Half a beam for each entry of a step, (freedoms · P,)."""
        return self.model.free_steps.repeat(len(self.places))

    @cached_property
    def _slopes(self) -> Array:
        """The columns' derivatives by each freedom, (K, freedoms, terms, M·R)."""
        return self.changed(
            rx=self.model.rx.slopes(self.rx, self.term_places.arrival, self._ratios),
            tx=self.model.tx.slopes(self.tx, self.term_places.departure, self._ratios),
        )

    @property
    def _terms_to_paths(self) -> Array:
        """(terms, P): 1 where a term belongs to a path."""
        return np.eye(len(self.places))[self.owner]


def _as_reals(values: Array) -> Array:
    """A view (..., 2N) of complex values (..., N), with the two halves of each side by side."""
    return values.view(values.real.dtype)


def _real_products(a: Array, b: Array) -> Array:
    """Re Σ_k a[k] b[k]ᴴ."""
    products: Array = (_as_reals(a) @ _as_reals(b).swapaxes(1, 2)).sum(0, dtype=float)
    return products
