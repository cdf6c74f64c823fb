"""Ψ Γ Ψᴴ and diag(Ψᴴ X Ψ) of one bin, without Ψ.

With Ψ[(m, i), (r, t)] = B[m, i, r] · T[m, t], the part of Ψ Γ Ψᴴ for blocks m and n is

    B[m] · diag(Σ_t γ[r, t] T[m, t] conj(T[n, t])) · B[n]ᴴ,

and the diagonal contracts the same way, backwards. The matrix is Hermitian, so each block m is
paired only with the next M / 2 around a ring. Those are a sliding window on one small array.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thzflow.phy.linalg import Array, real_form

_CHUNK_BYTES = 2_000_000
"""Blocks are taken in chunks whose scratch stays near the processor's cache."""


class _Ring(NamedTuple):
    """How the entries (m, j, step, i) of the ring lie in the matrix's lower triangle.

    A place may hold the conjugate, and on the way back an entry also stands for its mirror image.
    """

    places: Array
    """Each entry's index in the flat matrix"""
    to_matrix: Array
    """The factors for each entry's real and imaginary part, side by side"""
    from_matrix: Array
    """The same for the way back"""


class _Chunk(NamedTuple):
    """Some blocks, and the scratch in which they are worked on."""

    blocks: slice
    scratch: Array
    """(blocks, R, steps, G_R)"""
    real_scratch: Array
    """The same memory as real numbers, (blocks, R·steps, 2 G_R)"""


@lru_cache(4)
def _ring(blocks: int, chains: int) -> _Ring:
    m, j, step, i = np.ogrid[:blocks, :chains, : blocks // 2 + 1, :chains]
    row = m * chains + i
    column = (m + step) % blocks * chains + j
    places = np.maximum(row, column) * (blocks * chains) + np.minimum(row, column)
    to_matrix = 1 + 1j * np.sign(row - column)
    # A block with itself, or with the one opposite, is on the ring in both orders already.
    in_both_orders = 2 * step % blocks == 0
    from_matrix = np.where(in_both_orders, 1, 2) * to_matrix.conj()
    return _Ring(places.ravel(), _side_by_side(to_matrix), _side_by_side(from_matrix))


def _side_by_side(values: Array) -> Array:
    """The real and the imaginary part of each value in turn."""
    return values.astype(np.complex64).ravel().view(np.float32)


class StructuredCovariance:
    """For the factors B, `rx` (M, R, G_R), and T, `tx` (M, G_T), in their own precision."""

    def __init__(self, rx: Array, tx: Array) -> None:
        self._shape = rx.shape
        blocks, chains, points = rx.shape
        steps = blocks // 2 + 1
        self.dtype = rx.dtype
        self._real = rx.real.dtype
        self._ring = _ring(blocks, chains)
        self._rx = real_form(rx)
        self._rx_transposed = real_form(rx.swapaxes(1, 2))

        # conj(B) of the blocks that follow each one around the ring, (M, R, steps, G_R).
        twice = np.ascontiguousarray(np.concatenate([rx, rx]).conj().swapaxes(0, 1))
        windows = np.lib.stride_tricks.sliding_window_view(twice, steps, axis=1)[:, :blocks]
        self._partners = windows.transpose(1, 0, 3, 2)

        following = np.add.outer(range(blocks), range(steps)) % blocks
        pairs = tx[:, None] * tx.conj()[following]
        # Real and imaginary parts side by side, so that the real γ takes a real product.
        by_point = np.ascontiguousarray(pairs.reshape(blocks * steps, -1).T)
        self._tx = by_point.view(self._real)
        self._tx_adjoint = np.ascontiguousarray(by_point.conj().view(self._real).T)
        self._ones = np.ones((1, chains), self._real)

        size = max(1, _CHUNK_BYTES // (steps * rx[0].nbytes))
        scratch = np.empty((size, chains, steps, points), rx.dtype)
        real_scratch = scratch.view(self._real).reshape(size, -1, 2 * points)
        self._chunks = [
            _Chunk(slice(m, m + size), scratch[: blocks - m], real_scratch[: blocks - m])
            for m in range(0, blocks, size)
        ]

    def matrix(self, gamma: Array) -> Array:
        """Ψ Γ Ψᴴ, (M·R, M·R), for γ (G_R, G_T). It is valid in its lower triangle only."""
        blocks, chains, points = self._shape
        # Variances that have decayed to subnormal numbers would slow the products down.
        gamma = np.where(gamma > 1e-20, gamma, 0).astype(self._real)
        weights = np.ascontiguousarray((gamma @ self._tx).view(self.dtype).T)
        weights = weights.reshape(blocks, 1, -1, points)
        parts = np.empty((blocks, chains * weights.shape[2], 2 * chains), self._real)
        for m, scratch, real_scratch in self._chunks:
            np.multiply(self._partners[m], weights[m], out=scratch)
            np.matmul(real_scratch, self._rx_transposed[m], out=parts[m])
        matrix = np.zeros((blocks * chains) ** 2, self.dtype)
        matrix[self._ring.places] = (parts.ravel() * self._ring.to_matrix).view(self.dtype)
        return matrix.reshape(blocks * chains, -1)

    def diagonal(self, matrix: Array) -> Array:
        """diag(Ψᴴ X Ψ), (G_R, G_T), from the lower triangle of a Hermitian X."""
        blocks, chains, points = self._shape
        parts = matrix.ravel().take(self._ring.places).view(self._real) * self._ring.from_matrix
        parts = parts.reshape(blocks, -1, 2 * chains)
        by_rx = np.empty((blocks, 1, parts.shape[1] // chains * 2 * points), self._real)
        for m, scratch, real_scratch in self._chunks:
            np.matmul(parts[m], self._rx[m], out=real_scratch)
            scratch *= self._partners[m]
            by_chain = real_scratch.reshape(len(scratch), chains, -1)
            np.matmul(self._ones, by_chain, out=by_rx[m])  # The sum over the chains
        by_point = np.ascontiguousarray(by_rx.view(self.dtype).reshape(-1, points).T)
        diagonal: Array = by_point.view(self._real) @ self._tx_adjoint
        return diagonal
