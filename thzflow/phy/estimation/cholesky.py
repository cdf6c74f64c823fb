"""Cholesky factors and inverses, in place and without the interpreter lock.

SciPy's Python wrappers of LAPACK hold the lock, so threads would take turns. These are the same
routines, reached through the function pointers that SciPy publishes for Cython. Fortran takes
every argument by address, and sees a row-major lower triangle as an upper one, conjugated. Where
the pointers are not what we expect, SciPy's wrappers serve after all.
"""

import ctypes
import re
from functools import cache
from typing import Any

import numpy as np
import scipy

from thzflow.phy.linalg import Array

_LEAF = 48
"""The rows up to which a triangle is inverted whole, and not by halves."""
_INTEGERS = {"herk": 4, "potrf": 3, "trsv": 3, "lauum": 3, "trtri": 3, "trmm": 4}
"""The routines that are used, and how many of their arguments are integers."""
_PREFIXES = {"complex64": "c", "complex128": "z"}
"""The first letter of a routine's name, for each precision."""
_CYTHON_TABLE = "__pyx_capi__"
"""Where a Cython module keeps its function pointers."""


def _capsule(name: str) -> tuple[Any, bytes]:
    """A routine's capsule and its C signature."""
    from scipy.linalg import cython_blas, cython_lapack

    published: dict[str, Any] = {}
    for module in cython_blas, cython_lapack:
        published |= getattr(module, _CYTHON_TABLE)
    capsule = published[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_name = name_of(("PyCapsule_GetName", ctypes.pythonapi))
    return capsule, get_name(capsule)


@cache
def _takes_c_ints() -> bool:
    """Whether the pointers are there, and take 32-bit integers. An ILP64 build's take 64 bits."""
    try:
        for name, integers in _INTEGERS.items():
            for prefix in _PREFIXES.values():
                _, signature = _capsule(prefix + name)
                if len(re.findall(rb"[(,] ?int \*", signature)) != integers:
                    return False
    except (ImportError, KeyError, AttributeError):
        return False
    return True


@cache
def _routine(name: str, dtype: np.dtype[Any]) -> Any:
    """A routine of BLAS or LAPACK in this precision, as a function of pointers."""
    capsule, signature = _capsule(_PREFIXES[dtype.name] + name)
    pointer = ctypes.c_void_p
    address_of = ctypes.PYFUNCTYPE(pointer, ctypes.py_object, ctypes.c_char_p)
    get_pointer = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))
    arguments = [pointer] * signature.count(b"*")
    return ctypes.CFUNCTYPE(None, *arguments)(get_pointer(capsule, signature))


@cache
def _int(value: int) -> Any:
    """An integer argument."""
    return ctypes.byref(ctypes.c_int(value))


@cache
def _scalar(value: int, dtype: np.dtype[Any]) -> bytes:
    """A real or complex argument: the real part comes first in both."""
    return np.array(value, dtype).tobytes()


def gram(columns: Array) -> Array:
    """columnsᴴ · columns, (N, N), in the lower triangle only: half the work of a product."""
    if not _takes_c_ints():
        return np.tril(columns.conj().T @ columns)
    columns = np.ascontiguousarray(columns)
    rows, size = columns.shape
    dtype = columns.dtype
    product = np.zeros((size, size), dtype)
    n = _int(size)
    one = _scalar(1, dtype)
    zero = _scalar(0, dtype)
    _routine("herk", dtype)(
        b"U", b"N", n, _int(rows), one, columns.ctypes.data, n, zero, product.ctypes.data, n
    )
    return product


class Cholesky:
    """The factor of a positive definite matrix, made in the place of its lower triangle."""

    def __init__(self, matrix: Array) -> None:
        if not (matrix.flags.carray and matrix.shape == (len(matrix), len(matrix))):
            raise ValueError("the matrix must be square, contiguous and writable")
        self._matrix = matrix
        self._dtype = matrix.dtype
        if not _takes_c_ints():
            matrix[...] = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
            return
        self._address = matrix.ctypes.data
        self._n = _int(len(matrix))
        info = ctypes.c_int()
        self._info = ctypes.byref(info)
        _routine("potrf", self._dtype)(b"U", self._n, self._address, self._n, self._info)
        if info.value:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, vector: Array) -> Array:
        """matrix⁻¹ · vector, (N,)."""
        if not _takes_c_ints():
            return self._solve_in_scipy(vector.astype(self._dtype).reshape(len(self._matrix)))
        solution = vector.conj().astype(self._dtype).reshape(len(self._matrix))
        trsv = _routine("trsv", self._dtype)
        n = self._n
        target = solution.ctypes.data
        trsv(b"U", b"C", b"N", n, self._address, n, target, _int(1))
        trsv(b"U", b"N", b"N", n, self._address, n, target, _int(1))
        return solution.conj()

    def log_determinant(self) -> float:
        """ln det(matrix)."""
        return 2 * float(np.log(self._matrix.diagonal().real, dtype=float).sum())

    def invert(self) -> Array:
        """The inverse, valid in its lower triangle only. This uses up the factor."""
        if not _takes_c_ints():
            return self._solve_in_scipy(np.eye(len(self._matrix), dtype=self._dtype))
        self._invert_triangle(self._address, len(self._matrix))
        _routine("lauum", self._dtype)(b"U", self._n, self._address, self._n, self._info)
        return self._matrix

    def _solve_in_scipy(self, values: Array) -> Array:
        solved: Array = scipy.linalg.cho_solve((self._matrix, True), values, check_finite=False)
        return np.ascontiguousarray(solved)

    def _invert_triangle(self, first: int, size: int) -> None:
        """Invert in place the triangle of `size` rows that starts at the address `first`.

        It goes by halves, which runs at the speed of matrix products: twice that of trtri alone.
        The inverse of [[A, B], [0, C]] is [[A⁻¹, -A⁻¹ B C⁻¹], [0, C⁻¹]], and B is the `corner`.
        """
        dtype = self._dtype
        stride = self._n
        if size <= _LEAF:
            _routine("trtri", dtype)(b"U", b"N", _int(size), first, stride, self._info)
            return
        half = size // 2
        corner = first + half * len(self._matrix) * dtype.itemsize
        second = corner + half * dtype.itemsize
        rows = _int(half)
        columns = _int(size - half)
        trmm = _routine("trmm", dtype)
        minus_one = _scalar(-1, dtype)
        one = _scalar(1, dtype)
        self._invert_triangle(first, half)
        trmm(b"L", b"U", b"N", b"N", rows, columns, minus_one, first, stride, corner, stride)
        self._invert_triangle(second, size - half)
        trmm(b"R", b"U", b"N", b"N", rows, columns, one, second, stride, corner, stride)
