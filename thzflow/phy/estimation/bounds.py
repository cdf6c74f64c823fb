"""Lower bounds on Σ_k ‖Ĥ[k] - H[k]‖²."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.active import ActivePosterior
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, chunks, hermitian, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.terms import Terms
from thzflow.phy.threads import map_bins

_COST_OF_A_PARAMETER = 0.5
"""The error that fitting one real number costs, in units of the noise."""
_MAX_RAYS, _MAX_RESOLVED = 500, 100
"""Weaker rays than these are taken as known, wholly or but for their gain, to bound the work."""


def oracle_bound(sensing: Sensing, paths: Paths) -> float:
    """The Bayesian bound for known angles and Gaussian gains of the true power in each bin."""
    order, error = np.argsort(-paths.powers, kind="stable")[:_MAX_RAYS], 0.0
    for bins in chunks(len(sensing.y), len(order) * (len(order) + sensing.y.shape[1])):
        some = sensing.in_bins(bins)
        part = paths.chosen(order, bins)
        terms = part.terms(some.rx_array, some.tx_array, some.frequencies_hz)
        terms = terms.scaled(np.abs(part.gains))
        columns, overlaps = some.term_columns(terms), terms.overlaps()
        information = hermitian(columns) @ columns + np.eye(len(order))
        error += np.einsum("kpp->", np.linalg.solve(information, overlaps)).real
    return float(error)


def learned_bound(sensing: Sensing, power_map: Array) -> float:
    """The paper's Σ_k Tr(Ψ (Ψ̃ᴴΨ̃ + Γ⁻¹)⁻¹ Ψᴴ), for the γ in `power_map` (K, G_R, G_T)."""
    sensing = replace(sensing, grid_shape=power_map.shape[1:])
    priors = power_map.reshape(len(power_map), -1)

    def one_bin(k: int) -> float:
        atoms = np.flatnonzero(priors[k])
        if len(atoms) > sensing.y.shape[1]:
            return _by_measurements(sensing, k, priors[k])
        return (
            ActivePosterior(sensing, k, atoms, priors[k, atoms]).channel_error()
            if len(atoms)
            else 0
        )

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
    """The Cramér-Rao bound when each path's directions, delay and complex gain are unknown.

    All else about a gain's run across the band is taken as known. That bound binds unbiased
    estimators only, and a biased one passes it by merging or dropping the rays that are too
    faint, or too close to stronger ones, to pay for their parameters. Each of those is therefore
    taken as known but for a Gaussian gain of its own power, which can only lower the bound.
    """
    paths = paths.chosen(np.argsort(-paths.powers, kind="stable")[:_MAX_RAYS])
    by_gain, *by_others = _derivatives(sensing, paths)

    def measured(kinds: list[Terms], rays: Array) -> Array:
        first, *others = (each.chosen(rays) for each in kinds)
        return np.concatenate(sensing.term_columns(first.joined(*others)))

    seen, kinds = np.concatenate(sensing.term_columns(by_gain)), [by_gain, *by_others]
    cost = _COST_OF_A_PARAMETER * (len(kinds) + 1)
    free = _resolved(seen, lambda ray: measured(kinds, np.array([ray])), cost)
    jacobian = np.hstack([seen, measured(by_others, free)])
    terms = by_gain.joined(*(each.chosen(free) for each in by_others))
    overlaps = sum(
        terms.in_bins(bins).overlaps().sum(0)
        for bins in chunks(
            len(sensing.y), jacobian.shape[1] ** 2 + terms.rx.shape[1] * terms.tx.shape[1]
        )
    )
    # A gain's imaginary part is one more real parameter, whose column is j times its real part's.
    rays = len(paths.delays)
    index = np.r_[np.arange(jacobian.shape[1]), np.arange(rays)]
    turn = np.r_[np.ones(jacobian.shape[1]), np.full(rays, 1j)]
    information, spread = (
        (turn.conj()[:, None] * products[np.ix_(index, index)] * turn).real
        for products in (2 * hermitian(jacobian) @ jacobian, np.asarray(overlaps))
    )
    prior = 2.0 * ((index < rays) & ~np.isin(index, free))
    size = np.sqrt(information.diagonal() + prior) + 1e-150
    information, spread = (m / np.outer(size, size) for m in (information + np.diag(prior), spread))
    # The ridge drops what no measurement depends on, such as the angle of a lone antenna.
    return float(np.trace(np.linalg.solve(information + 1e-12 * np.eye(len(size)), spread)))


def _derivatives(sensing: Sensing, paths: Paths) -> list[Terms]:
    """The channel's derivative by each path's gain, each number of its directions, and its delay.

    A spherical direct path is taken as known but for its gain and its delay.
    """
    assert paths.gain_slopes is not None
    frequencies, (arrivals, departures) = sensing.frequencies_hz, paths.directions
    unit = paths.terms(sensing.rx_array, sensing.tx_array, frequencies)
    by_gain, none = unit.scaled(paths.gains), 0 * unit.shares
    gains = (paths.gains * (unit.shares == 0))[:, None]
    plain = replace(by_gain, shares=none)
    return [
        by_gain,
        *(replace(plain, rx=s * gains) for s in sensing.rx_array._slopes(arrivals, frequencies)),
        *(replace(plain, tx=s) for s in sensing.tx_array._slopes(departures, frequencies)),
        unit.scaled(paths.gain_slopes),
    ]


def _resolved(seen: Array, derivatives: Callable[[int], Array], cost: float) -> Array:
    """The rays, of columns `seen`, that stand out from all that the stronger ones can explain."""
    left, basis = seen.copy(), np.empty((len(seen), 0), complex)
    found: list[int] = []
    while len(found) < min(_MAX_RESOLVED, seen.shape[1]):
        energy = np.vecdot(left.T, left.T).real
        energy[found] = 0
        if energy.max() <= cost:
            break
        found.append(int(energy.argmax()))
        new = derivatives(found[-1])
        new /= np.linalg.norm(new, axis=0) + 1e-150
        new -= basis @ (hermitian(basis) @ new)
        values, vectors = np.linalg.eigh(hermitian(new) @ new)
        new = new @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))
        left -= new @ (hermitian(new) @ left)
        basis = np.hstack([basis, new])
    return np.array(found, int)
