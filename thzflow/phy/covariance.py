"""Ψ Γ Ψᴴ and diag(Ψᴴ X Ψ) of one bin, without Ψ.

With Ψ[(m, i), (r, t)] = B[m, i, r] · T[m, t], the part of Ψ Γ Ψᴴ for blocks m and n is

    B[m] · diag(Σ_t γ[r, t] T[m, t] conj(T[n, t])) · B[n]ᴴ,

and the diagonal contracts the same way, backwards. The matrix is Hermitian, so each block m is
paired only with the next M / 2 around a ring. Those are a sliding window on one small array.
"""

from functools import lru_cache

import numpy as np

from thzflow.phy.linalg import Array

_CHUNK_BYTES = 2_000_000
"""Blocks are taken in chunks whose scratch stays near the processor's cache."""


@lru_cache(4)
def _ring(blocks: int, chains: int) -> tuple[Array, Array, Array]:
    """For each entry (m, step, j, i): its place in the lower triangle, whether that place holds
    its conjugate (-1), and how many entries of the whole matrix it stands for."""
    m, step, j, i = np.ogrid[:blocks, : blocks // 2 + 1, :chains, :chains]
    row, column = m * chains + i, (m + step) % blocks * chains + j
    places = np.maximum(row, column) * (blocks * chains) + np.minimum(row, column)
    counts = np.where(2 * step % blocks, 2, 1) + 0 * places
    return (
        places.ravel(),
        np.sign(row - column).astype(np.float32).ravel(),
        counts.astype(np.float32).ravel(),
    )


class StructuredCovariance:
    """For the factors B, `rx` (M, R, G_R), and T, `tx` (M, G_T), in their own precision."""

    def __init__(self, rx: Array, tx: Array) -> None:
        blocks, chains, points = rx.shape
        steps = blocks // 2 + 1
        self.dtype, self._rx = rx.dtype, rx
        self._places, self._signs, self._counts = _ring(blocks, chains)
        twice = np.concatenate([rx, rx]).conj()
        windows = np.lib.stride_tricks.sliding_window_view(twice, steps, axis=0)[:blocks]
        self._partners = np.moveaxis(windows, 3, 1)
        pairs = tx[:, None] * tx.conj()[np.add.outer(range(blocks), range(steps)) % blocks]
        # Real and imaginary parts side by side, so that the real γ takes a real product.
        by_point = np.ascontiguousarray(pairs.reshape(blocks * steps, -1).T)
        self._tx = by_point.view(rx.real.dtype)
        self._tx_adjoint = np.ascontiguousarray(by_point.conj().view(rx.real.dtype).T)
        size = max(1, _CHUNK_BYTES // (steps * rx[0].nbytes))
        scratch = np.empty((size, steps, chains, points), rx.dtype)
        self._chunks = [(slice(m, m + size), scratch[: blocks - m]) for m in range(0, blocks, size)]

    def matrix(self, gamma: Array) -> Array:
        """Ψ Γ Ψᴴ for γ (G_R, G_T), valid in its lower triangle only."""
        blocks, chains, points = self._rx.shape
        # Variances that have decayed to subnormal numbers would slow the products down.
        gamma = np.where(gamma > 1e-20, gamma, 0).astype(self._tx.dtype)
        weights = np.ascontiguousarray((gamma @ self._tx).view(self.dtype).T)
        weights = weights.reshape(blocks, -1, 1, points)
        parts = np.empty((blocks, weights.shape[1] * chains, chains), self.dtype)
        for m, scratch in self._chunks:
            np.multiply(self._partners[m], weights[m], out=scratch)
            np.matmul(
                scratch.reshape(len(scratch), -1, points), self._rx[m].swapaxes(1, 2), out=parts[m]
            )
        parts.ravel().imag *= self._signs
        matrix = np.zeros((blocks * chains) ** 2, self.dtype)
        matrix[self._places] = parts.ravel()
        return matrix.reshape(blocks * chains, -1)

    def diagonal(self, matrix: Array) -> Array:
        """diag(Ψᴴ X Ψ), (G_R, G_T), from the lower triangle of a Hermitian X."""
        blocks, chains, points = self._rx.shape
        parts = matrix.ravel().take(self._places) * self._counts
        parts.imag *= -self._signs
        parts = parts.reshape(blocks, -1, chains)
        by_rx = np.empty((blocks, parts.shape[1] // chains, 1, points), self.dtype)
        ones = np.ones((1, chains), self._tx.dtype)
        for m, scratch in self._chunks:
            np.matmul(parts[m], self._rx[m], out=scratch.reshape(len(scratch), -1, points))
            scratch *= self._partners[m]
            np.matmul(ones, scratch.view(ones.dtype), out=by_rx[m].view(ones.dtype))
        by_point = np.ascontiguousarray(by_rx.reshape(-1, points).T)
        diagonal: Array = by_point.view(ones.dtype) @ self._tx_adjoint
        return diagonal
