"""Lower bounds on Σ_k ‖Ĥ[k] - H[k]‖²."""

from dataclasses import replace

import numpy as np

from thzflow.phy.active import ActivePosterior
from thzflow.phy.linalg import Array, hermitian, power
from thzflow.phy.paths import Paths
from thzflow.phy.sensing import Sensing
from thzflow.phy.threads import map_bins


def oracle_bound(sensing: Sensing, paths: Paths) -> float:
    """The Bayesian bound for known angles and Gaussian gains of the true power in each bin."""
    where = sensing.rx_array, sensing.tx_array, sensing.frequencies_hz
    root = np.abs(paths.gains)[:, None]
    columns = sensing.path_columns(*paths.steering(*where)) * root
    information = hermitian(columns) @ columns + np.eye(root.shape[2])
    overlaps = paths.overlaps(*where) * root * root.swapaxes(1, 2)
    return float(np.einsum("kpp->", np.linalg.solve(information, overlaps)).real)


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

    All else about a gain's run across the band is taken as known. A path that is too faint to
    pay for its five parameters counts with its own power: leaving it out is then the best to do.
    """
    assert paths.gain_slopes is not None
    frequencies = sensing.frequencies_hz[:, None]
    rx, rx_slope = sensing.rx_array.steering_and_slope(paths.cos_rx, frequencies)
    tx, tx_slope = sensing.tx_array.steering_and_slope(paths.cos_tx, frequencies)
    visible = power(sensing.path_columns(rx, tx) * paths.gains[:, None]).sum((0, 1)) > 2.5
    # The channel's derivative by each real parameter is weights · left · rightᴴ.
    gains, keep = paths.gains, np.tile(visible, 5)
    weights = np.hstack([gains, gains, paths.gain_slopes, gains, 1j * gains])[:, None, keep]
    left = np.concatenate([rx_slope, rx, rx, rx, rx], axis=2)[..., keep] * weights
    right = np.concatenate([tx, tx_slope, tx, tx, tx], axis=2)[..., keep]
    jacobian = np.concatenate(sensing.path_columns(left, right))
    fisher = 2 * (hermitian(jacobian) @ jacobian).real
    spread = ((hermitian(left) @ left) * (hermitian(right) @ right).conj()).sum(0).real
    size = np.sqrt(fisher.diagonal()) + 1e-150
    fisher, spread = (matrix / np.outer(size, size) for matrix in (fisher, spread))
    error = np.vdot(np.linalg.pinv(fisher, 1e-12, hermitian=True), spread) if visible.any() else 0
    return float(error + power(gains[:, ~visible]).sum())
