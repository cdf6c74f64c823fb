"""The posterior of one bin's beamspace channel under a diagonal Gaussian prior.

By the Woodbury identity it needs only C = I + Ψ Γ Ψᴴ, of the size of the measurements. With
Ψ[(m, i), (r, t)] = B[m, i, r] · T[m, t], the part of C for blocks m and n is

    C[m, n] = B[m] · diag(Σ_t γ[r, t] T[m, t] conj(T[n, t])) · B[n]ᴴ,

and the diagonal of Ψᴴ C⁻¹ Ψ contracts the same way. Ψ is never built.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from thzflow.phy.cholesky import Cholesky
from thzflow.phy.linalg import Array, power
from thzflow.phy.sensing import Sensing

_SINGLE_UP_TO = 4e5
"""The trace of Ψ Γ Ψᴴ up to which C is well enough conditioned for single precision."""


@lru_cache(4)
def _block_pairs(blocks: int, chains: int) -> tuple[Array, Array, Array, Array]:
    """The pairs m ≥ n, their places in the flat C, and how often each entry counts in a sum."""
    m, n = np.tril_indices(blocks)
    row = m[:, None, None] * chains + np.arange(chains)[:, None]
    column = n[:, None, None] * chains + np.arange(chains)
    return m, n, row * (blocks * chains) + column, (np.sign(row - column) + 1).astype(np.float32)


@dataclass(frozen=True)
class _Pairs:
    """B and T gathered for every pair of blocks, in one precision."""

    left: Array
    right: Array
    tx: Array
    scratch: Array


class BinPosterior:
    """Solves bin `k` of `sensing` for one prior after another.

    Unless `double` is set, C is single precision while its condition allows, and the mean is
    then refined in double precision.
    """

    def __init__(self, sensing: Sensing, k: int, double: bool = False) -> None:
        rx, self._tx = sensing.factors(k)
        self._y, self._double = sensing.y[k], double
        energy = (power(rx).sum(1).T @ power(self._tx)).ravel()
        self.mean_energy = float(energy.mean()) or 1.0
        """The mean squared norm of a column of Ψ."""
        # Work with columns of unit mean energy, so that no scale can leave the range of a float.
        self._rx, self._energy = rx / np.sqrt(self.mean_energy), energy / self.mean_energy
        self._rx_conj, self._tx_conj = self._rx.conj(), self._tx.conj()
        self._m, self._n, self._places, self._counts = _block_pairs(*rx.shape[:2])
        self._pairs: dict[Any, _Pairs] = {}

    def mean(self, prior: Array) -> Array:
        """The posterior mean for the prior variances γ, both (G_R·G_T,)."""
        return self._solve(prior)[0]

    def fit(self, prior: Array) -> tuple[Array, float]:
        """The posterior mean, and the log-likelihood of the prior less a constant."""
        mean, factor, _ = self._solve(prior)
        return mean, -factor.log_determinant() - float(np.vdot(self._y, factor.solve(self._y)).real)

    def moments(self, prior: Array) -> tuple[Array, Array]:
        """The posterior mean and variances."""
        mean, factor, pairs = self._solve(prior)
        inverse = factor.invert().ravel().take(self._places) * self._counts
        terms = np.matmul(inverse.conj(), pairs.right, out=pairs.scratch)
        terms *= pairs.left
        by_rx = (np.ones((1, terms.shape[1]), terms.dtype) @ terms)[:, 0]
        # Re(Σ by_rx · tx) over the pairs, as one real product.
        diagonal = np.concatenate([by_rx.real, -by_rx.imag]).T @ pairs.tx
        return mean, prior * np.maximum(1 - prior * self.mean_energy * diagonal.ravel(), 0)

    def _solve(self, prior: Array) -> tuple[Array, Cholesky, _Pairs]:
        gamma = prior * self.mean_energy
        trace = gamma @ self._energy
        single = not self._double and trace < _SINGLE_UP_TO
        pairs = self._gathered(np.complex64 if single else np.complex128)
        gamma = gamma.reshape(self._rx.shape[2], -1)
        # Variances that have decayed to subnormal numbers would slow the products down.
        parts = pairs.tx @ np.where(gamma > 1e-20, gamma, 0).T.astype(pairs.tx.dtype)
        weights = np.empty((len(self._m), 1, len(gamma)), pairs.left.dtype)
        weights.real[:, 0], weights.imag[:, 0] = np.split(parts, 2)
        scaled = np.multiply(pairs.left, weights, out=pairs.scratch)

        size = len(self._y)
        covariance = np.zeros(size * size, scaled.dtype)
        covariance[self._places] = scaled @ pairs.right.swapaxes(1, 2)
        covariance[:: size + 1] += max(1.0, 1e-14 * trace)
        factor = Cholesky(covariance.reshape(size, size))
        z = factor.solve(self._y).astype(complex)
        if single:
            z += factor.solve(self._y - z - self._forward(gamma * self._adjoint(z)))
        return (gamma * self._adjoint(z)).ravel() / np.sqrt(self.mean_energy), factor, pairs

    def _gathered(self, dtype: Any) -> _Pairs:
        if dtype not in self._pairs:
            rx, tx = self._rx.astype(dtype), self._tx.astype(dtype)
            product, left = tx[self._m] * tx[self._n].conj(), rx[self._m]
            stacked = np.concatenate([product.real, product.imag])
            self._pairs = {dtype: _Pairs(left, rx.conj()[self._n], stacked, np.empty_like(left))}
        return self._pairs[dtype]

    def _forward(self, x: Array) -> Array:
        y: Array = self._rx @ (self._tx @ x.T)[..., None]
        return y.ravel()

    def _adjoint(self, y: Array) -> Array:
        x: Array = (y.reshape(len(self._tx), 1, -1) @ self._rx_conj)[:, 0].T @ self._tx_conj
        return x
