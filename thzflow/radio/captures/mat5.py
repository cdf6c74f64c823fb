"""Numeric arrays in MATLAB's version 5 files.

SciPy's reader trusts each element's type code, and one damaged byte there crashes the
interpreter. A capture needs only plain arrays, which are short to read safely.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import numpy as np

from thzflow.phy.linalg import Array

_MATRIX, _COMPRESSED, _OPAQUE, _IS_COMPLEX = 14, 15, 17, 0x800
_NUMERIC_CLASSES = range(6, 16)
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_HEAD = 1024


def variables(file: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], Callable[[], Array]]]:
    """Each variable's name and shape, and a function that reads it."""
    order = "<" if file.read(128)[126:] == b"IM" else ">"

    def body(kind: int, start: int, size: int, most: int) -> memoryview:
        file.seek(start)
        if kind == _MATRIX:
            return memoryview(file.read(min(size, most)))
        return memoryview(zlib.decompressobj().decompress(file.read(min(size, 2 * most)), most))[8:]

    def read(place: tuple[int, int, int], flags: int, shape: tuple[int, ...]) -> Array:
        if flags & 0xFF not in _NUMERIC_CLASSES:
            return np.empty(shape, "U1")
        parts = list(_elements(body(*place, 16 * math.prod(shape) + _HEAD), order))[3:]
        real, *imaginary = (np.frombuffer(data, order + _TYPES[kind]) for kind, data in parts)
        values: Array = (
            real + 1j * imaginary[0].reshape(real.shape) if flags & _IS_COMPLEX else real
        )
        return values.reshape(shape, order="F")

    while tag := file.read(8):
        (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"unknown element at byte {start - 8}")
        head = _elements(body(kind, start, size, _HEAD), order)
        (flags,) = struct.unpack_from(f"{order}I", next(head, (0, b""))[1])
        if flags & 0xFF != _OPAQUE:
            (_, sizes), (_, name) = next(head), next(head)
            shape = tuple(np.frombuffer(sizes, f"{order}u4").tolist())
            yield (
                bytes(name).decode("latin-1"),
                shape,
                partial(read, (kind, start, size), flags, shape),
            )
        file.seek(start + size)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and bytes of each element. One of up to four bytes shares its tag's eight."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]
