"""Lower bounds on Σ_k ‖Ĥ[k] - H[k]‖²."""

from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.active import ActivePosterior
from thzflow.phy.estimation.fisher import Fisher, fisher_of
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, chunks, hermitian, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.threads import map_bins

_MAX_RAYS = 500
"""Weaker rays than these are taken as known, to bound the work."""
_MAX_GAIN_OF_BIAS = 2.0
"""Shrinking saves at most this factor on a ray that the pilots resolve and see from all sides."""


def oracle_bound(sensing: Sensing, paths: Paths) -> float:
    """The Bayesian bound for known angles and Gaussian gains of the true power in each bin.

    A bin in which nothing is sent counts as known, since an estimator fills it in from the others.
    """
    strongest = _strongest(paths)
    count = len(strongest)
    measurements = sensing.y.shape[1]
    error = 0.0
    for bins in chunks(len(sensing.y), count * (count + measurements)):
        some = sensing.in_bins(bins)
        part = paths.chosen(strongest, bins)
        terms = part.terms(some.rx_array, some.tx_array, some.frequencies_hz)
        terms = terms.scaled(np.abs(part.gains))
        columns = some.term_columns(terms)
        information = hermitian(columns) @ columns + np.eye(count)
        errors = np.einsum("kpp->k", np.linalg.solve(information, terms.overlaps())).real
        error += errors[sensing.sounded[bins]].sum()
    return float(error)


def learned_bound(sensing: Sensing, power_map: Array) -> float:
    """The paper's Σ_k Tr(Ψ (Ψ̃ᴴΨ̃ + Γ⁻¹)⁻¹ Ψᴴ), for the γ in `power_map` (K, G_R, G_T).

    The sum leaves out the bins in which nothing is sent, as `oracle_bound` does.
    """
    sensing = replace(sensing, grid_shape=power_map.shape[1:])
    priors = np.where(sensing.sounded[:, None], power_map.reshape(len(power_map), -1), 0.0)

    def one_bin(k: int) -> float:
        atoms = np.flatnonzero(priors[k])
        if len(atoms) > sensing.y.shape[1]:
            return _by_measurements(sensing, k, priors[k])
        if len(atoms) == 0:
            return 0.0
        return ActivePosterior(sensing, k, atoms, priors[k, atoms]).channel_error()

    return sum(map_bins(one_bin, len(priors)))


def _by_measurements(sensing: Sensing, k: int, prior: Array) -> float:
    """The prior's power less what the measurements explain, by the Woodbury identity."""
    from scipy.linalg import solve_triangular

    psi = sensing.dense(k)
    weighted = psi * prior
    factor = np.linalg.cholesky(weighted @ hermitian(psi) + np.eye(len(psi)))
    gain = solve_triangular(factor, weighted, lower=True).conj().reshape(-1, *sensing.grid_shape)
    explained = power(sensing.rx_atoms[k] @ gain @ hermitian(sensing.tx_atoms[k])).sum()
    return max(float(prior.sum() - explained), 0.0)


def path_bound(sensing: Sensing, paths: Paths) -> float:
    """The Cramér-Rao bound when each path's place, delay and complex gain are unknown.

    All else about a gain's run across the band is taken as known. That bound binds unbiased
    estimators only, so it is given a prior wherever a biased one would pass it. A prior can only
    lower it.

    - A ray too faint, or too close to stronger ones, to pay for its parameters may be merged or
      dropped. It is taken as known but for a Gaussian gain of its own power.
    - A wave too flat to pay for its distance may be taken for plane. The error of its
      1 / distance is held to that number itself.
    - Pilots too few to tell a ray's parameters apart leave an unbiased error without limit, while
      dropping the ray costs only its energy. Then the parameters share that energy as their prior.
    """
    fisher = fisher_of(sensing, paths.chosen(_strongest(paths)))
    prior = fisher.faint_prior + _flatness_prior(fisher)
    unbiased = _error(fisher, prior)
    shrunk = _error(fisher, prior + fisher.energy_prior)
    if 0 <= unbiased <= _MAX_GAIN_OF_BIAS * shrunk:
        return unbiased
    return shrunk


def _strongest(paths: Paths) -> Array:
    """The indices of the rays that a bound counts, strongest first."""
    return np.argsort(-paths.powers, kind="stable")[:_MAX_RAYS]


def _flatness_prior(fisher: Fisher) -> Array:
    """The information that each 1 / distance lacks for an error no larger than itself."""
    prior = np.zeros(len(fisher.curvatures))
    chosen = np.flatnonzero(~np.isnan(fisher.curvatures))
    if len(chosen):
        information, size = _balanced(fisher, fisher.faint_prior)
        measured = size[chosen] ** 2 / np.linalg.inv(information).diagonal()[chosen]
        wanted = 1 / (fisher.curvatures[chosen] ** 2 + 1e-40)
        prior[chosen] = np.maximum(wanted - measured, 0)
    return prior


def _error(fisher: Fisher, prior: Array) -> float:
    """Tr(J (F + diag(prior))⁻¹ Jᴴ)."""
    information, size = _balanced(fisher, prior)
    return float(np.trace(np.linalg.solve(information, fisher.spread / np.outer(size, size))))


def _balanced(fisher: Fisher, prior: Array) -> tuple[Array, Array]:
    """F + diag(prior) in units that make its diagonal 1, and the root of that diagonal."""
    information = fisher.information + np.diag(prior)
    size = np.sqrt(information.diagonal()) + 1e-100
    # The ridge drops what no measurement depends on, such as the delay in a single bin.
    return information / np.outer(size, size) + 1e-12 * np.eye(len(size)), size
