"""The posterior of one bin's beamspace channel under a diagonal Gaussian prior."""

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky
from thzflow.phy.estimation.covariance import StructuredCovariance
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power

_SINGLE_UP_TO = 4e5
"""The trace of Ψ Γ Ψᴴ up to which C is well enough conditioned for single precision."""
_REFINED_FROM = 3e3
"""The trace from which a single-precision mean would be off by more than 1e-6."""


class BinPosterior:
    """Solves bin `k` of `sensing` for one prior after another.

    By the Woodbury identity it needs only C = I + Ψ Γ Ψᴴ, of the size of the measurements. Unless
    `double` is set, C is single precision while its condition allows, and the mean is
    refined in double precision where it needs that.
    """

    def __init__(self, sensing: Sensing, k: int, double: bool = False) -> None:
        rx, self._tx = sensing.factors(k)
        self._y = sensing.y[k]
        self._double = double
        energy = power(rx).sum(1).T @ power(self._tx)
        self.mean_energy = float(energy.mean()) or 1.0
        """The mean squared norm of a column of Ψ."""
        # Work with columns of unit mean energy, so that no scale can leave the range of a float.
        self._rx = rx / np.sqrt(self.mean_energy)
        self._energy = energy / self.mean_energy
        self._structure: StructuredCovariance | None = None

    def mean(self, prior: Array) -> Array:
        """The posterior mean for the prior variances γ, both (G_R·G_T,)."""
        mean, _, _ = self._solve(prior)
        return mean

    def fit(self, prior: Array) -> tuple[Array, float]:
        """The posterior mean, and the log-likelihood of the prior less a constant."""
        mean, factor, _ = self._solve(prior)
        misfit = float(np.vdot(self._y, factor.solve(self._y)).real)
        return mean, -factor.log_determinant() - misfit

    def moments(self, prior: Array) -> tuple[Array, Array]:
        """The posterior mean and variances, both (G_R·G_T,)."""
        mean, factor, structure = self._solve(prior)
        explained = prior * self.mean_energy * structure.diagonal(factor.invert()).ravel()
        return mean, prior * np.maximum(1 - explained, 0)

    def _solve(self, prior: Array) -> tuple[Array, Cholesky, StructuredCovariance]:
        """The posterior mean, the factor of C, and what built C."""
        gamma = (prior * self.mean_energy).reshape(self._energy.shape)
        trace = np.vdot(gamma, self._energy)
        single = not self._double and trace < _SINGLE_UP_TO
        dtype = np.complex64 if single else np.complex128
        if self._structure is None or self._structure.dtype != dtype:
            self._structure = StructuredCovariance(self._rx.astype(dtype), self._tx.astype(dtype))
        covariance = self._structure.matrix(gamma)
        covariance.ravel()[:: len(covariance) + 1] += max(1.0, 1e-14 * trace)
        factor = Cholesky(covariance)
        dual = factor.solve(self._y).astype(complex)  # C⁻¹ y
        if single and trace > _REFINED_FROM:
            residual = self._y - dual - self._forward(gamma * self._adjoint(dual))
            dual += factor.solve(residual)
        mean = (gamma * self._adjoint(dual)).ravel() / np.sqrt(self.mean_energy)
        return mean, factor, self._structure

    def _forward(self, x: Array) -> Array:
        """Ψ x: (G_R, G_T) -> (M·R,)."""
        y: Array = self._rx @ (self._tx @ x.T)[..., None]
        return y.ravel()

    def _adjoint(self, y: Array) -> Array:
        """Ψᴴ y: (M·R,) -> (G_R, G_T)."""
        by_block = y.conj().reshape(len(self._tx), 1, -1) @ self._rx
        x: Array = by_block[:, 0].T @ self._tx
        return x.conj()
