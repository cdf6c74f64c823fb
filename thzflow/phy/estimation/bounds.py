"""Lower bounds on Σ_k ‖Ĥ[k] - H[k]‖²."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.active import ActivePosterior
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, chunks, hermitian, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.threads import map_bins

_PATH_COST = 2.5
"""The error that five real parameters cost, in units of the noise: a half each."""
_MAX_RAYS, _MAX_RESOLVED = 500, 100
"""Weaker rays than these are taken as known, wholly or but for their gain, to bound the work."""


def oracle_bound(sensing: Sensing, paths: Paths) -> float:
    """The Bayesian bound for known angles and Gaussian gains of the true power in each bin."""
    order, error = np.argsort(-paths.powers, kind="stable")[:_MAX_RAYS], 0.0
    for bins in chunks(len(sensing.y), len(order) * (len(order) + sensing.y.shape[1])):
        some = sensing.in_bins(bins)
        rx = sensing.rx_array.steering(paths.cos_rx[order], some.frequencies_hz)
        tx = sensing.tx_array.steering(paths.cos_tx[order], some.frequencies_hz)
        rx = rx * np.abs(paths.gains[bins, None, order])
        columns = some.path_columns(rx, tx)
        information = hermitian(columns) @ columns + np.eye(len(order))
        overlaps = (hermitian(rx) @ rx) * (hermitian(tx) @ tx).conj()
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
    """The Cramér-Rao bound when each path's two angles, delay and complex gain are unknown.

    All else about a gain's run across the band is taken as known. That bound binds unbiased
    estimators only, and a biased one passes it by merging or dropping the rays that are too
    faint, or too close to stronger ones, to pay for five parameters. Each of those is therefore
    taken as known but for a Gaussian gain of its own power, which can only lower the bound.
    """
    assert paths.gain_slopes is not None
    order = np.argsort(-paths.powers, kind="stable")[:_MAX_RAYS]
    frequencies, gains = sensing.frequencies_hz[:, None], paths.gains[:, None, order]
    rx, rx_slope = sensing.rx_array.steering_and_slope(paths.cos_rx[order], frequencies)
    tx, tx_slope = sensing.tx_array.steering_and_slope(paths.cos_tx[order], frequencies)
    # The channel's derivative by each real parameter is left · rightᴴ.
    by_gain = rx * gains
    lefts = by_gain, rx_slope * gains, by_gain, rx * paths.gain_slopes[:, None, order]
    rights = tx, tx, tx_slope, tx

    def columns(kinds: slice, rays: Array) -> tuple[Array, Array]:
        left, right = (np.dstack([m[..., rays] for m in each[kinds]]) for each in (lefts, rights))
        return left, right

    def measured(left: Array, right: Array) -> Array:
        return np.concatenate(sensing.path_columns(left, right))

    seen = measured(by_gain, tx)
    free = _resolved(seen, lambda ray: measured(*columns(slice(None), np.array([ray]))))
    left, right = columns(slice(1, None), free)
    jacobian = np.hstack([seen, measured(left, right)])
    left, right = np.dstack([by_gain, left]), np.dstack([tx, right])
    overlaps = sum(
        (hermitian(a) @ a) * (hermitian(b) @ b).conj() for a, b in zip(left, right, strict=True)
    )
    # A gain's imaginary part is one more real parameter, whose column is j times its real part's.
    rays = len(order)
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


def _resolved(seen: Array, derivatives: Callable[[int], Array]) -> Array:
    """The rays, of columns `seen`, that stand out from all that the stronger ones can explain."""
    left, basis = seen.copy(), np.empty((len(seen), 0), complex)
    found: list[int] = []
    while len(found) < min(_MAX_RESOLVED, seen.shape[1]):
        energy = np.vecdot(left.T, left.T).real
        energy[found] = 0
        if energy.max() <= _PATH_COST:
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
