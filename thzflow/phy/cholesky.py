"""Cholesky factors and inverses, in place and without the interpreter lock.

SciPy's Python wrappers of LAPACK hold the lock, so threads would take turns. These are the same
routines, reached through the function pointers that SciPy publishes for Cython.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from thzflow.phy.linalg import Array

_PREFIX = {np.dtype(np.complex64): "c", np.dtype(np.complex128): "z"}
_LEAF = 48


@cache
def _routine(name: str) -> Any:
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (vars(cython_blas)["__pyx_capi__"] | vars(cython_lapack)["__pyx_capi__"])[name]
    api, text, pointer = ctypes.pythonapi, ctypes.c_char_p, ctypes.c_void_p
    label = ctypes.PYFUNCTYPE(text, ctypes.py_object)(("PyCapsule_GetName", api))(capsule)
    address = ctypes.PYFUNCTYPE(pointer, ctypes.py_object, text)(("PyCapsule_GetPointer", api))
    return ctypes.CFUNCTYPE(None)(address(capsule, label))


def _call(name: str, matrix: Array, *arguments: bytes | int | Array) -> None:
    """Call a Fortran routine. It sees a row-major lower triangle as an upper one, conjugated."""
    _routine(_PREFIX[matrix.dtype] + name)(
        *(
            ctypes.byref(ctypes.c_int(a))
            if isinstance(a, int)
            else (a if isinstance(a, bytes) else ctypes.c_void_p(a.ctypes.data))
            for a in arguments
        )
    )


def gram(columns: Array) -> Array:
    """columnsᴴ · columns, in the lower triangle only: half the work of a product."""
    columns = np.ascontiguousarray(columns)
    rows, n = columns.shape
    product, factors = np.zeros((n, n), columns.dtype), np.array([1, 0], columns.real.dtype)
    _call("herk", columns, b"U", b"N", n, rows, factors, columns, n, factors[1:], product, n)
    return product


class Cholesky:
    """The factor of a positive definite matrix, made in the place of its lower triangle."""

    def __init__(self, matrix: Array) -> None:
        if not (matrix.flags.c_contiguous and matrix.shape == (len(matrix),) * 2):
            raise ValueError("the matrix must be square and contiguous")
        self._matrix, self._size, self._info = matrix, len(matrix), np.zeros(1, np.intc)
        _call("potrf", matrix, b"U", self._size, matrix, self._size, self._info)
        if self._info[0]:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, vector: Array) -> Array:
        """matrix⁻¹ · vector."""
        matrix, n = self._matrix, self._size
        solution = vector.conj().astype(matrix.dtype).reshape(n)
        _call("trsv", matrix, b"U", b"C", b"N", n, matrix, n, solution, 1)
        _call("trsv", matrix, b"U", b"N", b"N", n, matrix, n, solution, 1)
        return solution.conj()

    def log_determinant(self) -> float:
        """ln det(matrix)."""
        return 2 * float(np.log(self._matrix.diagonal().real, dtype=float).sum())

    def invert(self) -> Array:
        """The inverse, valid in its lower triangle only. This uses up the factor."""
        self._invert_triangle(self._matrix)
        _call("lauum", self._matrix, b"U", self._size, self._matrix, self._size, self._info)
        return self._matrix

    def _invert_triangle(self, part: Array) -> None:
        """By halves, which runs at the speed of matrix products: twice that of trtri alone."""
        n, stride = len(part), self._size
        if n <= _LEAF:
            _call("trtri", part, b"U", b"N", n, part, stride, self._info)
            return
        h = n // 2
        first, corner, second = part[:h, :h], part[h:, :h], part[h:, h:]
        for side, half, sign in ((b"L", first, -1), (b"R", second, 1)):
            self._invert_triangle(half)
            scale = np.array([sign], part.dtype)
            _call(
                "trmm", part, side, b"U", b"N", b"N", h, n - h, scale, half, stride, corner, stride
            )
