"""Whiten under a covariance of low rank plus unit noise."""

import numpy as np

from thzflow.phy.linalg import Array, diagonals, hermitian, inverse_roots


class Whitener:
    """Applies W, where WᴴW = (I + R Rᴴ)⁻¹ for roots R (terms, K, Q). Outside their span, W = I."""

    def __init__(self, roots: Array) -> None:
        _, bins, rank = roots.shape
        self._span: Array | None = None
        if rank < bins:
            self._span, roots = np.linalg.qr(roots)
        covariances = roots @ hermitian(roots)
        diagonal = diagonals(covariances)
        diagonal += 1 + 1e-14 * diagonal.real.sum(1, keepdims=True)
        self._inverse_root = inverse_roots(covariances)

    def __call__(self, columns: Array) -> Array:
        """W · columns, both (terms, K, C)."""
        if self._span is None:
            return np.asarray(self._inverse_root @ columns)
        inside = hermitian(self._span) @ columns
        return np.asarray(columns + self._span @ (self._inverse_root @ inside - inside))

    def log_determinant(self) -> Array:
        """ln det(I + R Rᴴ), (terms,)."""
        logarithm: Array = -2 * np.log(diagonals(self._inverse_root).real).sum(1)
        return logarithm
