"""Learn how each path's gain runs across the band.

A gain is g[k] = exp(-d · vapour[k] - s · ν_k) · (Σ_l c_l exp(-j2π ν_k l) + c · pulse(τ)[k]).
Sparse Bayesian learning gives each coefficient c a variance γ, while Gauss-Newton steps move the
absorption depth d, the slope s and the delay τ. A pulse of any shape is a few taps; several rays
in one beam, or a gain that follows no such law, bring in more taps and tend to the free fit.
"""

import numpy as np

from thzflow.phy.gridless.angles import AngleFit
from thzflow.phy.linalg import Array, hermitian, power

_DEPTHS = np.array([0, 1.2, 3.5, 7, 14, 35])
"""Starting depths, in nepers between the clearest and the darkest bin."""


class Spectra:
    """The priors of some of a fit's `terms`, which start from these absorption `depths`."""

    def __init__(self, fit: AngleFit, terms: Array, rolloff: float | None, depths: Array) -> None:
        band, bins, fold = fit.band, len(fit.noise), fit.fold[terms]
        self._scale = np.sqrt(fit.precision[terms])
        self._z = fit.gains.T[terms] * self._scale
        self._shapes = -np.stack(np.broadcast_arrays(band.vapour(fold), band.offsets), axis=1)
        self._turns = -2j * np.pi * (band.offsets[:, None] + band.across * [0, 1])
        self._pulses = np.tile(band.pulse(rolloff), (len(terms), 1, 1))
        if rolloff is not None:  # A term carries the whole pulse, unless its alias has split off.
            self._pulses[fold == 1, :, 0] = 0
            self._pulses[(fold != 1) & (fit.aliases[fit.owner[terms]] > 0), :, 1] = 0

        # (d, s, τ) have Gaussian priors. Spreading, as 1 / f, is the slope to expect.
        self._theta = np.column_stack(np.broadcast_arrays(depths, band.relative_width, 0.0))
        spreads = 0.3 * depths + 0.2, 3 * band.relative_width, 0.5
        self._spread = np.column_stack(np.broadcast_arrays(*spreads))
        seen, grid = self._scale * self._tilt(), np.arange(8 * bins) / 8
        shifted = np.exp(self._turns[..., None] * grid)
        pulses = ((self._pulses * seen[..., None])[..., None, :] @ shifted)[:, :, 0]
        fits = power(self._z.conj()[:, None] @ pulses)[:, 0] / (power(pulses).sum(1) + 1e-300)
        self._theta[:, 2] = grid[fits.argmax(1)]
        self._centre = self._theta.copy()

        # A tap far from the path's delay must stand further out of the noise to be kept.
        distance = np.abs((np.arange(bins) - self._theta[:, 2:] + bins / 2) % bins - bins / 2)
        self._hurdle = np.column_stack([np.where(distance < 2.5, 1.2, 3.5), np.ones(len(terms))])
        self._level = (power(self._z).sum(1) / ((seen**2).sum(1) + 1e-300))[:, None]
        self._gamma = self._level * np.column_stack([0.03 / (1 + distance**2), np.ones(len(terms))])
        self._atoms = np.empty((len(terms), bins, bins + 1), complex)
        self._atoms[..., :bins] = band.delay_atoms(np.arange(bins))
        self._atoms[..., bins] = self._pulse_parts().sum(2)

    @property
    def depths(self) -> Array:
        return self._theta[:, 0]

    @property
    def delays(self) -> Array:
        """In symbols, and known only up to a multiple of K."""
        delays, bins = self._theta[:, 2], self._z.shape[1]
        return np.where(delays > bins - 0.5, delays - bins, delays)

    def roots(self) -> Array:
        """A root (K, K + 1) of each gain's prior covariance."""
        roots: Array = self._atoms * self._tilt()[..., None] * np.sqrt(self._gamma)[:, None]
        return roots

    def evidence(self) -> Array:
        """Each term's log-likelihood before the last step."""
        evidence: Array = -np.linalg.slogdet(self._covariance)[1] - self._misfit
        return evidence

    def step(self, move: bool) -> None:
        """Update γ, and with `move` also (d, s, τ)."""
        seen = self._scale * self._tilt()
        columns = self._atoms * seen[..., None]
        adjoint = hermitian(columns)
        self._covariance = (columns * self._gamma[:, None]) @ adjoint
        diagonal = np.einsum("pkk->pk", self._covariance)
        diagonal += 1 + 1e-14 * diagonal.real.sum(1, keepdims=True)
        inverse = np.linalg.inv(self._covariance)
        white = (inverse @ self._z[..., None])[..., 0]
        self._misfit = np.vecdot(self._z, white).real
        pull = (adjoint @ white[..., None])[..., 0]
        if move:
            self._move(inverse, white, seen * (self._gamma * pull)[:, -1:])
        # MacKay's update, which needs far fewer steps than EM's.
        sparsity = np.einsum("pqk,pkq->pq", adjoint, inverse @ columns).real
        growth = power(pull) / (self._hurdle * np.maximum(sparsity, 1e-300))
        self._gamma = np.minimum(self._gamma * growth, 1e3 * self._level)

    def _move(self, inverse: Array, white: Array, pulse_gain: Array) -> None:
        by_tilt = (self._z - white)[:, None] * self._shapes
        by_delay = pulse_gain * (self._pulse_parts() * self._turns).sum(2)
        slopes = np.concatenate([by_tilt, by_delay[:, None]], axis=1)
        stiffness = 0.5 / (self._spread**2 + 1e-30)
        hessian = (slopes.conj() @ inverse @ slopes.swapaxes(1, 2)).real
        hessian += (stiffness + 1e-12 * np.abs(np.einsum("pii->pi", hessian)))[..., None] * np.eye(
            3
        )
        gradient = np.vecdot(slopes, white[:, None]).real - stiffness * (self._theta - self._centre)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        self._theta += np.clip(step, -self._spread, self._spread)
        self._atoms[..., -1] = self._pulse_parts().sum(2)

    def _tilt(self) -> Array:
        tilt: Array = np.exp(self._theta[:, None, :2] @ self._shapes)[:, 0]
        return tilt

    def _pulse_parts(self) -> Array:
        parts: Array = self._pulses * np.exp(self._turns * self._theta[:, 2, None, None])
        return parts


def learn_spectra(fit: AngleFit, rolloff: float | None) -> Spectra:
    """A prior for the gain of each term. The strongest tells the depth that all start from."""
    terms, depth = np.arange(len(fit.owner)), 0.0
    if fit.band.vapour(fit.fold[:1]).any():
        strongest = (fit.precision * power(fit.gains.T)).sum(1).argmax()
        trials = Spectra(fit, np.full(len(_DEPTHS), strongest), rolloff, _DEPTHS)
        for _ in range(3):
            trials.step(move=True)
        depth = trials.depths[trials.evidence().argmax()]
    spectra = Spectra(fit, terms, rolloff, np.full(len(terms), depth))
    # Taps and delay can stand in for each other, so the last steps let γ settle alone.
    for move in [True] * 6 + [False] * 2:
        spectra.step(move)
    return spectra


def posterior(fit: AngleFit, roots: Array) -> tuple[Array, Array]:
    """All terms' gains (K, P) together under their priors, and each bin's covariance (K, P, P).

    Only the coefficients that could move a measurement take part.
    """
    gram, matched = fit.gram / fit.noise[:, None, None], fit.matched / fit.noise[:, None]
    reach = np.einsum("pk,pkq->pq", fit.precision, power(roots))
    term, coefficient = np.nonzero(reach > 1e-2)
    basis = roots[term, :, coefficient].T
    information = np.zeros((len(term), len(term)), complex)
    for each, products in zip(basis, gram, strict=True):
        information += each.conj()[:, None] * products[term][:, term] * each
    information.flat[:: len(term) + 1] += 1 + 1e-13 * reach[term, coefficient]
    covariance = np.linalg.inv(information)
    owners = np.eye(len(roots))[term]
    gains = (basis * (covariance @ (basis.conj() * matched[:, term]).sum(0))) @ owners
    spread = basis[..., None] * owners
    return gains, spread.swapaxes(1, 2) @ covariance @ spread.conj()
