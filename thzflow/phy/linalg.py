"""Small pieces of linear algebra, for stacks of matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array, for type annotations"""
_INVERTED_WHOLE = 16


def hermitian(matrices: Array) -> Array:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def power(values: Array) -> Array:
    """|values|², element by element."""
    squared: Array = values.real**2 + values.imag**2
    return squared


def chunks(count: int, cost: int) -> list[slice]:
    """Slices over `count` items, so few at a time that arrays of `cost` values each stay small."""
    step = max((1 << 20) // max(cost, 1), 1)
    return [slice(first, first + step) for first in range(0, count, step)]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Circular Gaussian samples of unit variance."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def whiteners(covariances: Array) -> Array:
    """Q for each covariance C, so that Qᴴ C Q = I, both (..., R, R).

    Where C is singular, Q has zero columns for the outputs that carry nothing new.
    """
    values, vectors = np.linalg.eigh(covariances)
    useful = values > 1e-10 * values[..., -1:]
    scale = np.where(useful, 1 / np.sqrt(np.where(useful, values, 1.0)), 0.0)
    whitening: Array = vectors * scale[..., None, :]
    return whitening


def inverse_by_halves(matrices: Array) -> Array:
    """The inverses of well-conditioned positive definite matrices, by Schur's complement.

    That is mostly products, which for a few dozen rows take a third of LAPACK's time.
    """
    if (size := matrices.shape[-1]) <= _INVERTED_WHOLE:
        return np.linalg.inv(matrices)
    a, b = slice(size // 2), slice(size // 2, size)
    first, inverse = inverse_by_halves(matrices[..., a, a]), np.empty_like(matrices)
    weights = first @ matrices[..., a, b]
    inverse[..., b, b] = second = inverse_by_halves(
        matrices[..., b, b] - matrices[..., b, a] @ weights
    )
    inverse[..., b, a] = corner = -second @ hermitian(weights)
    inverse[..., a, b], inverse[..., a, a] = hermitian(corner), first - weights @ corner
    return inverse
