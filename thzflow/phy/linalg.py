"""Small pieces of linear algebra, for stacks of matrices."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array, for type annotations"""
_FEW_ROWS = 12
"""Beyond so many rows, Cholesky's way to an inverse is the faster one."""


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


def inverse_roots(matrices: Array) -> Array:
    """The lower triangular W with WᴴW = C⁻¹, for each positive definite C (..., N, N)."""
    roots, lapack = np.array(matrices, complex, order="C"), scipy.linalg.lapack
    for each in roots.reshape(-1, *roots.shape[-2:]):  # In place. LAPACK sees the transpose.
        factor, failed = lapack.zpotrf(each.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("a matrix is not positive definite")
        lapack.ztrtri(factor, overwrite_c=True)
    return roots


def inverses(matrices: Array) -> Array:
    """Of matrices (..., N, N) that are positive definite, but for rounding."""
    if matrices.shape[-1] < 2:
        return 1 / matrices
    if matrices.shape[-1] > _FEW_ROWS:
        with suppress(np.linalg.LinAlgError):
            roots = inverse_roots(matrices)
            return np.asarray(hermitian(roots) @ roots)
    return np.linalg.inv(matrices)


def whiteners(covariances: Array) -> Array:
    """Q for each covariance C, so that Qᴴ C Q = I, both (..., R, R).

    Where C is singular, Q has zero columns for the outputs that carry nothing new.
    """
    values, vectors = np.linalg.eigh(covariances)
    useful = values > 1e-10 * values[..., -1:]
    scale = np.where(useful, 1 / np.sqrt(np.where(useful, values, 1.0)), 0.0)
    whitening: Array = vectors * scale[..., None, :]
    return whitening


def diagonals(matrices: Array) -> Array:
    """A view (..., N) of the diagonals of matrices (..., N, N), which can be written."""
    view: Array = np.einsum("...ii->...i", matrices)
    return view


def real_form(matrices: Array) -> Array:
    """Real matrices (..., 2N, 2C) that act on rows of complex numbers, seen as pairs of reals.

    BLAS multiplies small real matrices up to twice as fast as the complex ones (..., N, C).
    """
    *stack, rows, columns = matrices.shape
    both = np.empty((*stack, rows, 2, columns), matrices.dtype)
    both[..., 0, :] = matrices
    np.multiply(matrices, 1j, out=both[..., 1, :])
    return both.view(both.real.dtype).reshape(*stack, 2 * rows, 2 * columns)
