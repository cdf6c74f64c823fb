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
    """For each entry (m, j, step, i): its place in the lower triangle, and the factors for its
    real and imaginary parts on the way there and back.

    A place may hold the conjugate, and on the way back an entry also stands for its mirror image.
    """
    m, j, step, i = np.ogrid[:blocks, :chains, : blocks // 2 + 1, :chains]
    row, column = m * chains + i, (m + step) % blocks * chains + j
    places = np.maximum(row, column) * (blocks * chains) + np.minimum(row, column)
    there = 1 + 1j * np.sign(row - column)
    back = np.where(2 * step % blocks, 2, 1) * there.conj()
    there, back = (each.astype(np.complex64).ravel().view(np.float32) for each in (there, back))
    return places.ravel(), there, back


def _as_real(matrices: Array) -> Array:
    """The real matrices that act as these do on rows with real and imaginary parts side by side.

    With AVX-512, OpenBLAS multiplies small real matrices up to twice as fast as complex ones.
    """
    rows = np.ascontiguousarray(np.stack([matrices, 1j * matrices], axis=2))
    return rows.view(rows.real.dtype).reshape(len(rows), 2 * rows.shape[1], -1)


class StructuredCovariance:
    """For the factors B, `rx` (M, R, G_R), and T, `tx` (M, G_T), in their own precision."""

    def __init__(self, rx: Array, tx: Array) -> None:
        self._shape = blocks, chains, points = rx.shape
        steps = blocks // 2 + 1
        self.dtype, self._real = rx.dtype, rx.real.dtype
        self._rx, self._rx_transposed = _as_real(rx), _as_real(rx.swapaxes(1, 2))
        self._places, self._there, self._back = _ring(blocks, chains)
        twice = np.ascontiguousarray(np.concatenate([rx, rx]).conj().swapaxes(0, 1))
        windows = np.lib.stride_tricks.sliding_window_view(twice, steps, axis=1)[:, :blocks]
        self._partners = windows.transpose(1, 0, 3, 2)
        pairs = tx[:, None] * tx.conj()[np.add.outer(range(blocks), range(steps)) % blocks]
        # Real and imaginary parts side by side, so that the real γ takes a real product.
        by_point = np.ascontiguousarray(pairs.reshape(blocks * steps, -1).T)
        self._tx = by_point.view(self._real)
        self._tx_adjoint = np.ascontiguousarray(by_point.conj().view(self._real).T)
        self._ones = np.ones((1, chains), self._real)
        size = max(1, _CHUNK_BYTES // (steps * rx[0].nbytes))
        scratch = np.empty((size, chains, steps, points), rx.dtype)
        rows = scratch.view(self._real).reshape(size, -1, 2 * points)
        self._chunks = [
            (slice(m, m + size), scratch[: blocks - m], rows[: blocks - m])
            for m in range(0, blocks, size)
        ]

    def matrix(self, gamma: Array) -> Array:
        """Ψ Γ Ψᴴ for γ (G_R, G_T), valid in its lower triangle only."""
        blocks, chains, points = self._shape
        # Variances that have decayed to subnormal numbers would slow the products down.
        gamma = np.where(gamma > 1e-20, gamma, 0).astype(self._real)
        weights = np.ascontiguousarray((gamma @ self._tx).view(self.dtype).T)
        weights = weights.reshape(blocks, 1, -1, points)
        parts = np.empty((blocks, chains * weights.shape[2], 2 * chains), self._real)
        for m, scratch, rows in self._chunks:
            np.multiply(self._partners[m], weights[m], out=scratch)
            np.matmul(rows, self._rx_transposed[m], out=parts[m])
        matrix = np.zeros((blocks * chains) ** 2, self.dtype)
        matrix[self._places] = (parts.ravel() * self._there).view(self.dtype)
        return matrix.reshape(blocks * chains, -1)

    def diagonal(self, matrix: Array) -> Array:
        """diag(Ψᴴ X Ψ), (G_R, G_T), from the lower triangle of a Hermitian X."""
        blocks, chains, points = self._shape
        parts = matrix.ravel().take(self._places).view(self._real) * self._back
        parts = parts.reshape(blocks, -1, 2 * chains)
        by_rx = np.empty((blocks, 1, parts.shape[1] // chains * 2 * points), self._real)
        for m, scratch, rows in self._chunks:
            np.matmul(parts[m], self._rx[m], out=rows)
            scratch *= self._partners[m]
            np.matmul(self._ones, rows.reshape(len(rows), chains, -1), out=by_rx[m])
        by_point = np.ascontiguousarray(by_rx.view(self.dtype).reshape(-1, points).T)
        diagonal: Array = by_point.view(self._real) @ self._tx_adjoint
        return diagonal
