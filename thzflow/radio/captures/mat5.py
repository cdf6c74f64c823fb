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

from thzflow.common.memory import memory_shortage
from thzflow.phy.linalg import Array

# Types of element
_MATRIX = 14
_COMPRESSED = 15
# A matrix's flags hold its class in their lowest byte.
_CLASS_BITS = 0xFF
_IS_COMPLEX = 0x800
_STRUCT = 2
_OPAQUE = 17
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
"""Bytes that are enough for a matrix's flags, shape and name."""
Variable = tuple[str, tuple[int, ...], Callable[[], Array]]


def variables(file: IO[bytes], structs: bool = False) -> Iterator[Variable]:
    """Each variable's name and shape, and a function that reads it.

    With `structs`, a lone struct gives its fields as `struct.field`. It is read at once.
    """
    file.seek(0)
    order = "<" if file.read(128)[126:] == b"IM" else ">"

    def body(kind: int, start: int, size: int, most: int) -> memoryview:
        file.seek(start)
        if kind == _MATRIX:
            return memoryview(file.read(min(size, most)))
        packed = file.read(min(size, 2 * most))
        unpacked = zlib.decompressobj().decompress(packed, most)
        return memoryview(unpacked)[8:]  # What follows the matrix's own tag

    def read(kind: int, start: int, size: int, shape: tuple[int, ...]) -> Array:
        return _array(body(kind, start, size, most=16 * math.prod(shape) + _HEAD), order)

    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        start = file.tell()
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"unknown element at byte {start - 8}")
        flags, shape, name = _head(body(kind, start, size, _HEAD), order)
        if structs and flags & _CLASS_BITS == _STRUCT and math.prod(shape) == 1:
            file.seek(start)
            inner = tag if kind == _MATRIX else zlib.decompressobj().decompress(file.read(_HEAD), 8)
            (whole,) = struct.unpack_from(f"{order}I", inner, 4)
            if shortage := memory_shortage(3 * whole):
                raise MemoryError(f"the struct '{name}' {shortage}")
            yield from _fields(name, body(kind, start, size, whole + 8), order)
        elif name:
            yield name, shape, partial(read, kind, start, size, shape)
        file.seek(start + size)


def _head(matrix: memoryview, order: str) -> tuple[int, tuple[int, ...], str]:
    """A matrix's flags, shape and name. An object has neither of the last two."""
    parts = _elements(matrix, order)
    (flags,) = struct.unpack_from(f"{order}I", next(parts, (0, b""))[1])
    if flags & _CLASS_BITS == _OPAQUE:
        return flags, (), ""
    _, sizes = next(parts)
    _, name = next(parts)
    shape = tuple(np.frombuffer(sizes, f"{order}u4").tolist())
    return flags, shape, bytes(name).decode("latin-1")


def _array(matrix: memoryview, order: str) -> Array:
    flags, shape, _ = _head(matrix, order)
    if flags & _CLASS_BITS not in _NUMERIC_CLASSES:
        return np.empty(shape, "U1")
    after_head = list(_elements(matrix, order))[3:]
    parts = [np.frombuffer(data, order + _TYPES[kind]) for kind, data in after_head]
    values: Array = parts[0]
    if flags & _IS_COMPLEX:
        values = values + 1j * parts[1].reshape(values.shape)
    return values.reshape(shape, order="F")


def _fields(owner: str, matrix: memoryview, order: str) -> Iterator[Variable]:
    """After a struct's head come the width of its fields' names, the names, and the fields."""
    (_, width), (_, names), *fields = list(_elements(matrix, order))[3:]
    (step,) = struct.unpack_from(f"{order}I", width)
    for i, (_, field) in enumerate(fields):
        name = bytes(names[i * step : (i + 1) * step]).partition(b"\0")[0].decode("latin-1")
        if len(field):
            _, shape, _ = _head(field, order)
            yield f"{owner}.{name}", shape, partial(_array, field, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and bytes of each element. One of up to four bytes shares its tag's eight."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        small_size = kind >> 16
        if small_size:
            yield kind & 0xFFFF, data[4 : 4 + small_size]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            padding = -size % 8
            data = data[8 + size + padding :]
