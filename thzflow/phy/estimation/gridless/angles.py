"""Refine the paths' places together, by Gauss-Newton steps with the squint in the model."""

from functools import cached_property

import numpy as np

from thzflow.phy.estimation.gridless.model import Model
from thzflow.phy.linalg import Array, inverse_by_halves, power

FOLDS = np.array([0, 1, -1])
_RANKS = np.arange(len(FOLDS))[:, None]
_RIDGE = 0.1
"""A prior on each gain of ten times all that its bin receives. It keeps the gains of paths that
coincide from growing past the signal."""
LONGEST_STEP = 0.7
"""In half beams. Beyond it, the slopes no longer describe the response."""
_WORTH_A_STEP = 4
"""The likelihood that a step must promise, and a half more a path. The last step gets the rest."""
_AS_PROMISED = 0.3
"""A step whose gain is within this share of its promise shows that its Hessian still holds."""
_WELL_APART = 30
"""Single precision serves while no term's neighbours raise its variance by this factor."""
_WORSE_THAN_FREE = 2
"""Gains that are this many times as far from the free ones as the truth is are the worse ones."""
_SHORTER = 0.3
"""The share of a step that is tried when the whole does not help."""


class AngleFit:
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
        ratios = model.ratios_of(self.fold)[self.band.sounded] if rank.any() else model.ratios
        self._ratios, own = ratios, places[self.owner]
        self.rx, self.tx = model.vectors(0, own, ratios), model.vectors(1, own, ratios)
        self._heard, self._radiated = model.heard(self.rx), model.radiated(self.tx, own)
        shape = model.bins, len(self.owner), model.y.shape[1]
        self.columns: Array = (self._heard * self._radiated.repeat(model.chains, -1)).reshape(shape)
        self._adjoint = adjoint = self.columns.conj()
        self.gram: Array = (adjoint @ self.columns.swapaxes(1, 2)).astype(complex)
        self.matched: Array = (adjoint @ model.y[..., None])[..., 0].astype(complex)

        self._energies = np.einsum("kpp->kp", self.gram).real
        ridge = self._energies * (_RIDGE / (model.energies[:, None] + 1) + 1e-13) + 1e-30
        invert = np.linalg.inv if model.dtype is complex else inverse_by_halves
        self._inverse = invert(self.gram + ridge[..., None] * np.eye(len(self.owner)))
        self.gains: Array = (self._inverse @ self.matched[..., None])[..., 0]
        self.residual = self.left_by(self.gains)
        left = np.vecdot(self.residual, self.residual).real + np.vecdot(ridge, power(self.gains))
        self.cost = float(left.sum())
        self.leftover: Array = left / max(shape[2] - shape[1], 1)
        """The power left in one measurement of each bin: 1 if that is only noise."""
        self.noise: Array = np.maximum(self.leftover / (1 + shape[2] ** -0.5), 1.0)
        """The noise in each bin, with what the paths leave beyond one standard deviation of it."""

    def moved(self, places: Array, aliases: Array | None = None) -> "AngleFit":
        """The fit at other places."""
        return AngleFit(self.model, places, self.aliases if aliases is None else aliases)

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

    def mean_ratios(self) -> Array:
        """Each path's frequency over the carrier, weighed by its power in each bin."""
        powers = power(self.gains[:, : len(self.places)]) + 1e-300
        ratios: Array = self.model.ratios[:, 0] @ powers / powers.sum(0)
        return ratios

    def likelihood_gains(self) -> Array:
        """How much worse each path's absence would make the fit, in units of the noise."""
        loss = power(self.gains) / np.einsum("kpp->kp", self._inverse).real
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

    def gradient(self, gains: Array) -> Array:
        """The pull on each path, freedom by freedom, with the slopes weighed by `gains`."""
        pulls = (np.vecdot(self.residual[:, None, None], self._slopes) * gains[:, None]).real.sum(0)
        return np.ravel(pulls if len(self.owner) == len(self.places) else pulls @ self._to_paths)

    @cached_property
    def _slopes(self) -> Array:
        """The columns' derivatives by each freedom, (K, freedoms, terms, M·R)."""
        model, places = self.model, self.places[self.owner]
        rx, tx = (
            end.slopes(vectors, places[:, part], self._ratios)
            for end, part, vectors in zip(model.ends, model.parts, (self.rx, self.tx), strict=True)
        )
        slopes: Array = np.empty((model.bins, len(model.free), *self._heard.shape[1:]), model.dtype)
        by_rx, by_tx = slopes[:, : rx.shape[1]], slopes[:, rx.shape[1] :]
        np.multiply(model.heard(rx), self._radiated.repeat(model.chains, -1)[:, None], out=by_rx)
        radiated = model.radiated(tx, places).repeat(model.chains, -1)
        np.multiply(self._heard[:, None], radiated, out=by_tx)
        return slopes.reshape(*slopes.shape[:3], self.columns.shape[2])

    @cached_property
    def hessian(self) -> Array:
        """Half the cost's curvature, in the same order. The gains follow the places freely.

        It changes slowly, so `refined` hands it on to the next fit where it can.
        """
        model, (bins, terms, rows) = self.model, self.columns.shape
        count, slopes = (
            len(model.free),
            self._slopes * self.gains.astype(model.dtype)[:, None, :, None],
        )
        slopes = slopes.reshape(bins, count * terms, rows)
        cross, inverse = slopes @ self._adjoint.swapaxes(1, 2), self._inverse.swapaxes(1, 2)
        if (np.einsum("kpp->kp", inverse).real * self._energies).max() < _WELL_APART:
            inverse = inverse.astype(model.dtype)
        explained = cross @ inverse
        hessian = _real_products(slopes, slopes) - _real_products(
            explained, cross.astype(explained.dtype)
        )
        if terms == len(self.places):
            return hessian
        to_paths = np.kron(np.eye(count), self._to_paths)
        return np.asarray(to_paths.T @ hessian @ to_paths)

    @property
    def _to_paths(self) -> Array:
        return np.eye(len(self.places))[self.owner]

    def damped(self, hessian: Array) -> Array:
        """With a prior that keeps what the measurements say little of within its beam."""
        steps = self.model.steps[self.model.free].repeat(len(self.places))
        rounding = 100 * np.finfo(self.model.dtype).eps * np.abs(hessian.diagonal())
        damped: Array = hessian + np.diag(self.noise.mean() / steps**2 + rounding)
        return damped

    def stepped(self, step: Array) -> Array:
        """The places after a step of their freedoms."""
        free, places = self.model.free, self.places.copy()
        longest = LONGEST_STEP * self.model.steps[free]
        places[:, free] += np.clip(step.reshape(len(free), len(places)).T, -longest, longest)
        return places

    def refined(self, steps: int = 8) -> "AngleFit":
        """The fit after steps that go on while they promise a clear gain in likelihood."""
        fit, worth = self, _WORTH_A_STEP + len(self.places) / 2
        for turn in range(steps if len(self.places) and self.model.free else 0):
            gradient = fit.gradient(fit.gains)
            step = np.linalg.solve(fit.damped(fit.hessian), gradient)
            if (promise := step @ gradient) < worth * fit.noise.mean():
                break
            trials = (fit.moved(fit.stepped(size * step)) for size in (1, _SHORTER))
            better = next((trial for trial in trials if trial.cost < fit.cost), None)
            if better is None:
                break
            if turn % 2 == 0 and abs((fit.cost - better.cost) / promise - 1) < _AS_PROMISED:
                better.hessian = fit.hessian
            fit = better
        return fit


def _real_products(a: Array, b: Array) -> Array:
    """Re Σ_k a[k] b[k]ᴴ, as the product of the numbers' two halves side by side."""
    left, right = a.view(a.real.dtype), b.view(b.real.dtype)
    products: Array = (left @ right.swapaxes(1, 2)).sum(0, dtype=float)
    return products
