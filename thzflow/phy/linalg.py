"""Small pieces of linear algebra, for stacks of matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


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
