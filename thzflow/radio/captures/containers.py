"""Named arrays in `.npz`, `.mat` v5 and `.mat` v7.3 files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import atomic_write, require_file, require_writable
from thzflow.common.memory import memory_shortage
from thzflow.phy.linalg import Array
from thzflow.radio.captures import mat5

SUFFIXES = (".npz", ".mat")
_MAIN_KEY = "received"
_V5_LIMIT = 1 << 31
"""Bytes. A larger array does not fit in a version 5 file."""
_OCTAVE = (b"# Created by Octave", b"# name: ", b"Octave-1-")


@dataclass(frozen=True)
class Stored:
    """An array in a file, not yet read. `row` reads one entry of its first axis, if it can."""

    shape: tuple[int, ...]
    read: Callable[[], Array]
    row: Callable[[int], Array] | None = None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a clear error."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            f"{str(error) or 'it does not fit in memory'}. Split the file.", path
        ) from None
    except Exception as error:
        detail = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"damaged or cut short ({detail}). Save it again.", path) from error


def require_room(path: Path, key: str, shape: tuple[int, ...]) -> None:
    """Refuse an array that could not be held and converted."""
    if shortage := memory_shortage(48 * math.prod(shape)):
        raise InputError(f"'{key}' of shape {shape} {shortage}. Split the file.", path)


def open_arrays(path: Path, keys: Collection[str], stack: ExitStack) -> dict[str, Stored]:
    """Those of `keys` that the file holds. Its contents tell its kind, whatever its name.

    If there is no `received` among its variables, the fields of a struct that has one count too.
    """
    require_file(path)
    with path.open("rb") as file:
        head = file.read(520)
    with reading(path):
        if head.startswith(b"PK"):
            return _open_npz(path, keys, stack)
        if b"\x89HDF" in (head[:4], head[512:516]):  # MATLAB puts 512 bytes before it.
            return _chosen(path, _open_hdf5(path, stack), keys)
        if head[126:128] in (b"IM", b"MI"):  # The byte order mark of version 5.
            file = stack.enter_context(path.open("rb"))
            in_struct = _MAIN_KEY not in (name for name, _, _ in mat5.variables(file))
            found = mat5.variables(file, structs=in_struct)
            return _chosen(path, {name: Stored(shape, read) for name, shape, read in found}, keys)
    if head.startswith(_OCTAVE):
        raise InputError("this is in a format of Octave's own. Save it with `save -v7`.", path)
    remedy = "Save it with numpy.savez, MATLAB's `save` or Octave's `save -v7`."
    raise InputError(f"not a capture. {remedy}", path)


def _chosen(path: Path, found: dict[str, Stored], keys: Collection[str]) -> dict[str, Stored]:
    structs = [name.removesuffix(_MAIN_KEY) for name in found if name.endswith(f".{_MAIN_KEY}")]
    if _MAIN_KEY in found:
        structs = []
    if len(structs) > 1:
        names = " and ".join(f"'{name[:-1]}'" for name in structs[:2])
        raise InputError(f"the structs {names} each hold a capture. Save one to a file.", path)
    chosen = {}
    for prefix in ("", *structs):
        for key in keys:
            if prefix + key in found:
                chosen[key] = found[prefix + key]
    return chosen


def _open_npz(path: Path, keys: Collection[str], stack: ExitStack) -> dict[str, Stored]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    present = [key for key in keys if f"{key}.npy" in archive.namelist()]
    return {
        key: _npy(path, key, stack.enter_context(archive.open(f"{key}.npy"))) for key in present
    }


def _npy(path: Path, key: str, member: IO[bytes]) -> Stored:
    if np.lib.format.read_magic(member) == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
    else:
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(member)
    start = member.tell()

    def read(part: tuple[int, ...], index: int = 0) -> Array:
        if dtype.hasobject:
            raise InputError(f"'{key}' holds pickled objects. Save it as a numeric array.", path)
        size = math.prod(part) * dtype.itemsize
        member.seek(start + index * size)
        return np.frombuffer(member.read(size), dtype).reshape(part, order="F" if fortran else "C")

    if fortran:  # A row's values do not lie together.
        return Stored(shape, read=partial(read, shape))
    return Stored(shape, read=partial(read, shape), row=partial(read, shape[1:]))


def _h5py(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError("a v7.3 .mat file needs h5py. Run: pip install h5py", path) from None
    return h5py


def _open_hdf5(path: Path, stack: ExitStack) -> dict[str, Stored]:
    """Every array, and every field of a struct as `struct.field`."""
    h5py = _h5py(path)
    file = stack.enter_context(h5py.File(path, "r"))

    def read(dataset: Any, index: Any = ...) -> Array:
        # MATLAB stores the axes in reverse, and a complex number as a record.
        raw = np.asarray(dataset[()] if index is ... else dataset[..., index]).T
        values: Array = raw["real"] + 1j * raw["imag"] if raw.dtype.names else raw
        return values

    def members(group: Any, prefix: str) -> Iterator[tuple[str, Stored]]:
        for name in group:
            node = group.get(name)
            if isinstance(node, h5py.Group) and "OCTAVE_NEW_FORMAT" in node.attrs:
                node = node.get("value")  # Octave keeps each variable's type beside its value.
            if isinstance(node, h5py.Dataset) and node.shape is not None:
                read_node = partial(read, node)
                yield prefix + name, Stored(node.shape[::-1], read=read_node, row=read_node)
            elif isinstance(node, h5py.Group) and not prefix and not name.startswith("#"):
                yield from members(node, f"{name}.")

    return dict(members(file, ""))


def require_array_file(path: Path) -> None:
    """Refuse an output path that is not a writable `.npz` or `.mat`."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format. End the name in {' or '.join(SUFFIXES)}.", path)
    require_writable(path)


def write_arrays(path: Path, arrays: Mapping[str, Any], hdf5: bool = False) -> None:
    """Write arrays atomically, in the format that the suffix names; `hdf5` makes a `.mat` v7.3."""
    require_array_file(path)
    with atomic_write(path) as scratch:
        if path.suffix.lower() == ".npz":
            with scratch.open("wb") as file:
                np.savez(file, **arrays)
        elif hdf5 or any(np.asarray(array).nbytes >= _V5_LIMIT for array in arrays.values()):
            _write_hdf5(_h5py(path), scratch, arrays)
        else:
            from scipy.io import savemat

            savemat(str(scratch), dict(arrays), appendmat=False, long_field_names=True)


def _write_hdf5(h5py: Any, path: Path, arrays: Mapping[str, Any]) -> None:
    record = np.dtype([("real", "<f8"), ("imag", "<f8")])
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in arrays.items():
            array = np.atleast_2d(value)
            is_complex = array.dtype.kind == "c"
            shape = array.shape[::-1]
            kind = record if is_complex else "<f8"
            dataset = file.create_dataset(key, shape, kind, chunks=(*shape[:-1], 1))
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
            for i, row in enumerate(array):
                turned = np.ascontiguousarray(row.T, complex if is_complex else float)
                dataset[..., i] = turned.view(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, written by thzflow".ljust(116) + bytes(8) + b"\0\2IM")
