"""The fit of paths at given places, and how its cost changes as they move."""

from functools import cached_property

import numpy as np

from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.linalg import Array, diagonals, inverses, power

FOLDS = np.array([0, 1, -1])
_RANKS = np.arange(len(FOLDS))[:, None]
_WELL_APART = 30
"""Single precision serves while no term's neighbours raise its variance by this factor."""
_WORSE_THAN_FREE = 2
"""Gains that are this many times as far from the free ones as the truth is are the worse ones."""


class FreeFit:
    """The least-squares fit of paths at `places`, with free gains in each bin.

    A path is one term a_R a_Tᴴ, and up to two `aliases` more. Sampling folds the edges of a
    pulse's spectrum into the band, and they squint as the frequencies that they came from: a
    bandwidth away, across the carrier (`fold` 1) or beyond the bin (-1). The first P terms are
    the paths' own, and `owner` gives each term's path.
    """

    def __init__(self, model: Model, places: Array, aliases: Array) -> None:
        self.model, self.band, self.places, self.aliases = model, model.band, places, aliases
        rank, self.owner = np.nonzero(aliases >= _RANKS)
        self.fold = FOLDS[rank]
        self._ratios, self._own = model.ratios, places
        if len(self.owner) > len(places):
            self._ratios = model.ratios_of(self.fold)[self.band.sounded]
            self._own = places[self.owner]
        self.rx, self.tx = model.both_vectors(self._own, self._ratios)
        self._heard, self._radiated = model.heard(self.rx), model.radiated(self.tx, self._own)
        self.columns: Array = self._heard * self._radiated
        _, terms, rows = self.columns.shape
        self._adjoint = adjoint = self.columns.conj()
        self.gram: Array = (adjoint @ self.columns.swapaxes(1, 2)).astype(complex)
        self.matched: Array = (adjoint @ model.y[..., None])[..., 0].astype(complex)

        self._energies = diagonals(self.gram).real
        ridge, ridged = self._energies * model.ridge + 1e-30, self.gram.copy()
        diagonals(ridged)[:] += ridge
        self._inverse = inverses(ridged)
        self._variances = diagonals(self._inverse).real
        self.gains: Array = (self._inverse @ self.matched[..., None])[..., 0]
        self.residual = self.left_by(self.gains)
        left = np.vecdot(self.residual, self.residual).real
        left = left + np.vecdot(self.gains, ridge * self.gains).real
        self.cost = float(left.sum())
        self.leftover: Array = left / max(rows - terms, 1)
        """The power left in one measurement of each bin: 1 if that is only noise."""
        self.noise: Array = np.maximum(self.leftover / (1 + rows**-0.5), 1.0)
        """The noise in each bin, with what the paths leave beyond one standard deviation of it."""
        self.mean_noise = float(self.noise.sum()) / model.bins

    def moved(self, places: Array, aliases: Array | None = None) -> "FreeFit":
        """The fit at other places."""
        return FreeFit(self.model, places, self.aliases if aliases is None else aliases)

    def left_by(self, gains: Array) -> Array:
        """What the terms leave of y with these gains, (K, M·R)."""
        left: Array = self.model.y - (gains[:, None].astype(self.model.dtype) @ self.columns)[:, 0]
        return left

    def allows(self, gains: Array) -> bool:
        """Whether other gains are as near to these as the noise allows."""
        change = gains - self.gains
        excess = np.vecdot(change, (self.gram @ change[..., None])[..., 0]).real / self.noise
        return bool(excess.sum() < _WORSE_THAN_FREE * (gains.size + 3 * np.sqrt(gains.size)))

    def covariances(self) -> Array:
        """Of each bin's gains, (K, terms, terms)."""
        covariances: Array = self._inverse * self.noise[:, None, None]
        return covariances

    def with_only(self, path: int) -> Array:
        """What the other paths leave of y."""
        return self.left_by(self.gains * (self.owner != path))

    @cached_property
    def precision(self) -> Array:
        """How well each term's gain is measured in each bin, (terms, K): 1 / variance."""
        precision: Array = self._energies.T / self.noise
        return precision

    @cached_property
    def strengths(self) -> Array:
        """Each term's energy over the band, against the noise."""
        strengths: Array = np.vecdot(self.precision, power(self.gains.T))
        return strengths

    @property
    def transmitters(self) -> Array:
        """The number of the terminal that each term comes from."""
        numbers: Array = self.model.user(self.places)[self.owner]
        return numbers

    @cached_property
    def crossings(self) -> Array:
        """The symbols by which each term is later where phases count than between the centres."""
        places, model = self.places[self.owner], self.model
        ends = zip(model.ends, model.parts, strict=True)
        lengths = sum(end.centre_lengths(places[:, part]) for end, part in ends)
        return np.asarray(-lengths * self.band.relative_width * model.squints)

    def mean_ratios(self) -> Array:
        """Each path's frequency over the carrier, weighed by its power in each bin."""
        powers = power(self.gains[:, : len(self.places)]) + 1e-300
        ratios: Array = self.model.ratios[:, 0] @ powers / powers.sum(0)
        return ratios

    def likelihood_gains(self) -> Array:
        """How much worse each path's absence would make the fit, in units of the noise."""
        loss = power(self.gains) / self._variances
        return np.bincount(self.owner, (loss / self.noise[:, None]).sum(0), len(self.places))

    def matches(self, columns: Array, without: int | None = None) -> tuple[Array, Array]:
        """What is new in each of `columns` (K, C, M·R): its match with y and its energy, (K, C).

        New is what the fit's terms cannot explain, or all of them but the term `without`.
        """
        cross = self._adjoint @ columns.swapaxes(1, 2)
        weights, whole = self._inverse @ cross, np.vecdot(columns, columns).real
        energy = whole - (cross.conj() * weights).real.sum(1)
        match = np.vecdot(columns, self.residual[:, None]).astype(complex)
        if without is not None:
            own = weights[:, without].conj() / self._inverse[:, without, without, None].real
            match += own * self.gains[:, without, None]
            energy += (own * weights[:, without]).real
        floor = 100 * np.finfo(whole.dtype).eps * whole + 1e-30
        return match / np.sqrt(self.noise)[:, None], np.maximum(energy, floor)

    def changed(self, rx: Array, tx: Array, terms: Array | slice = slice(None)) -> Array:
        """The columns of `terms` with other vectors at one end, (K, changes, terms, M·R).

        `rx` and `tx` are (K, changes, terms, N), and the receiver's changes come first.
        """
        model, heard, first = self.model, self._heard[:, None, terms], rx.shape[1]
        columns: Array = np.empty((model.bins, first + tx.shape[1], *heard.shape[2:]), model.dtype)
        np.multiply(model.heard(rx), self._radiated[:, None, terms], out=columns[:, :first])
        np.multiply(heard, model.radiated(tx, self._own[terms]), out=columns[:, first:])
        return columns

    def gradient(self, gains: Array) -> Array:
        """The pull on each path, freedom by freedom, with the slopes weighed by `gains`."""
        pulls = (np.vecdot(self.residual[:, None, None], self._slopes) * gains[:, None]).real.sum(0)
        return np.ravel(pulls if len(self.owner) == len(self.places) else pulls @ self._to_paths)

    @cached_property
    def _slopes(self) -> Array:
        """The columns' derivatives by each freedom, (K, freedoms, terms, M·R)."""
        (rx, tx), (arrival, departure) = self.model.ends, self.model.parts
        return self.changed(
            rx.slopes(self.rx, self._own[:, arrival], self._ratios),
            tx.slopes(self.tx, self._own[:, departure], self._ratios),
        )

    @cached_property
    def hessian(self) -> Array:
        """Half the cost's curvature, in the same order. The gains follow the places freely.

        A prior keeps what the measurements say little of within its beam. The matrix changes
        slowly, so `refine.py` hands it on to the next fit where it can.
        """
        model, (bins, count, terms, rows) = self.model, self._slopes.shape
        slopes = np.empty((count * terms, bins, rows), model.dtype)
        by_bin = slopes.swapaxes(0, 1)
        gains: Array = self.gains.astype(model.dtype)[:, None, :, None]
        np.multiply(self._slopes, gains, out=by_bin.reshape(self._slopes.shape))
        cross, inverse = by_bin @ self._adjoint.swapaxes(1, 2), self._inverse.swapaxes(1, 2)
        if (self._variances * self._energies).max() < _WELL_APART:
            inverse = inverse.astype(model.dtype)
        explained = cross @ inverse
        flat = slopes.view(slopes.real.dtype).reshape(len(slopes), 2 * bins * rows)
        hessian: Array = flat @ flat.T - _real_products(explained, cross.astype(explained.dtype))
        if terms > len(self.places):
            to_paths = np.kron(np.eye(count), self._to_paths)
            hessian = to_paths.T @ hessian @ to_paths
        diagonal = diagonals(hessian)
        rounding = 100 * np.finfo(model.dtype).eps * np.abs(diagonal)
        diagonal += self.mean_noise / self.half_beams**2 + rounding
        return hessian

    @property
    def _to_paths(self) -> Array:
        return np.eye(len(self.places))[self.owner]

    @property
    def half_beams(self) -> Array:
        """Half a beam for each path, freedom by freedom."""
        return self.model.steps[self.model.free].repeat(len(self.places))


def _real_products(a: Array, b: Array) -> Array:
    """Re Σ_k a[k] b[k]ᴴ, as the product of the numbers' two halves side by side."""
    left, right = a.view(a.real.dtype), b.view(b.real.dtype)
    products: Array = (left @ right.swapaxes(1, 2)).sum(0, dtype=float)
    return products
