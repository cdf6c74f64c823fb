"""Learn how each path's gain runs across the band.

A gain is g[k] = exp(-d · vapour[k] - s · ν_k) · (Σ_l c_l exp(-j2π ν_k l) + c · pulse(τ)[k]).
Sparse Bayesian learning gives each coefficient c a variance, while Gauss-Newton steps move the
absorption depth d, the slope s and the delay τ. A pulse of any shape is a few taps; several rays
in one beam, or a gain that follows no such law, bring in more taps and tend to the free fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thzflow.phy.gridless.angles import AngleFit
from thzflow.phy.gridless.band import Band
from thzflow.phy.linalg import Array, hermitian, power

_DEPTHS = np.array([0, 0.7, 2, 4, 7, 12, 24, 50])
"""Starting depths, in nepers between the clearest and the darkest bin."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """For each of P gains: a root (K, K + 1) of its prior covariance, and its fit."""

    roots: Array
    depths: Array
    delays: Array
    evidence: Array


def learn_spectra(fit: AngleFit, rolloff: float | None) -> Spectra:
    """A prior for the gain of each of the fit's terms.

    The strongest tells the depth of absorption, and the others start from it.
    """
    band = fit.band
    precision = np.einsum("kpp->pk", fit.gram).real / fit.noise
    pulses = np.tile(band.pulse(rolloff), (len(precision), 1, 1))
    if rolloff is not None:
        # A term carries the whole pulse, unless its alias has a term of its own.
        pulses[fit.fold == 1, :, 0] = 0
        pulses[(fit.fold != 1) & (fit.aliases[fit.owner] > 0), :, 1] = 0
    terms = fit.gains.T, precision, pulses, band.vapour(fit.fold)

    depth = 0.0
    if terms[-1].any():
        trials = np.full(len(_DEPTHS), (precision * power(fit.gains.T)).sum(1).argmax())
        first = _learn([values[trials] for values in terms], band, _DEPTHS, steps=3)
        depth = first.depths[first.evidence.argmax()]
    return _learn(terms, band, np.full(len(precision), depth), steps=6)


def _learn(terms: Sequence[Array], band: Band, depths: Array, steps: int) -> Spectra:
    gains, precision, pulses, vapour = terms
    paths, bins = gains.shape
    scale = np.sqrt(precision)
    z = gains * scale
    turns = -2j * np.pi * (band.offsets[:, None] + band.across * [0, 1])
    shapes = -np.stack(np.broadcast_arrays(vapour, band.offsets), axis=1)

    # The parameters (d, s, τ) have Gaussian priors. Spreading, as 1 / f, is the expected slope.
    centre = np.column_stack([depths, np.full(paths, band.relative_width), np.zeros(paths)])
    spread = np.column_stack(np.broadcast_arrays(0.3 * depths + 0.2, 3 * band.relative_width, 0.5))
    stiffness = 0.5 / (spread**2 + 1e-30)
    seen = scale * np.exp(centre[:, None, :2] @ shapes)[:, 0]
    grid = np.arange(8 * bins) / 8
    candidates = (pulses * seen[..., None])[..., None, :] @ np.exp(turns[..., None] * grid)
    fits = power(z.conj()[:, None] @ candidates[:, :, 0])[:, 0]
    fits /= power(candidates).sum((1, 2)) + 1e-300
    centre[:, 2] = grid[fits.argmax(1)]
    theta = centre.copy()

    # A tap far from the path's delay must stand further out of the noise to be kept.
    distance = np.abs((np.arange(bins) - centre[:, 2:] + bins / 2) % bins - bins / 2)
    hurdle = np.column_stack([np.where(distance < 2.5, 1.2, 3.5), np.ones(paths)])
    level = (power(z).sum(1) / ((seen**2).sum(1) + 1e-300))[:, None]
    gamma = level * np.column_stack([0.03 / (1 + distance**2), np.ones(paths)])

    atoms = np.empty((paths, bins, bins + 1), complex)
    atoms[..., :bins] = band.delay_atoms(np.arange(bins))
    identity = np.eye(bins)
    for step in range(steps + 1):
        tilt = np.exp(theta[:, None, :2] @ shapes)[:, 0]
        parts = pulses * np.exp(turns * theta[:, 2, None, None])
        atoms[..., bins] = parts.sum(2)
        if step == steps:
            break
        seen = scale * tilt
        columns = atoms * seen[..., None]
        adjoint = hermitian(columns)
        covariance = (columns * gamma[:, None]) @ adjoint
        covariance += identity * (1 + 1e-14 * np.einsum("pkk->p", covariance).real)[:, None, None]
        inverse = np.linalg.inv(covariance)
        white = (inverse @ z[..., None])[..., 0]
        pull = (adjoint @ white[..., None])[..., 0]
        sparsity = np.einsum("pqk,pkq->pq", adjoint, inverse @ columns).real

        slopes = np.empty((paths, 3, bins), complex)
        slopes[:, :2] = (z - white)[:, None] * shapes
        slopes[:, 2] = seen * (parts * turns).sum(2) * (gamma * pull)[:, -1:]
        conjugate = slopes.conj()
        hessian = (conjugate @ inverse @ slopes.swapaxes(1, 2)).real
        hessian += stiffness[..., None] * np.eye(3)
        gradient = (conjugate @ white[..., None]).real - (stiffness * (theta - centre))[..., None]
        theta += np.clip(np.linalg.solve(hessian, gradient)[..., 0], -spread, spread)
        # MacKay's update, which needs far fewer steps than EM's.
        gamma = np.minimum(
            gamma * power(pull) / (hurdle * np.maximum(sparsity, 1e-300)), 1e3 * level
        )

    evidence = -np.linalg.slogdet(covariance)[1] - np.vecdot(z, white).real
    roots = atoms * tilt[..., None] * np.sqrt(gamma)[:, None]
    delays = np.where(theta[:, 2] > bins - 0.5, theta[:, 2] - bins, theta[:, 2])
    return Spectra(roots, theta[:, 0], delays, evidence)


def posterior(gram: Array, matched: Array, roots: Array) -> tuple[Array, Array]:
    """All terms' gains (K, P) together under their priors, and each bin's covariance (K, P, P).

    `gram` (K, P, P) and `matched` (K, P) are AᴴA and Aᴴy of each bin. Only the coefficients
    that could move a measurement take part.
    """
    reach = np.einsum("kpp,pkq->pq", gram.real, power(roots))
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
