"""Write frames as a capture."""

import errno
import warnings
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from thzflow.common.errors import InputError, InputWarning
from thzflow.common.files import NO_ROOM, room_in
from thzflow.common.signals import uninterrupted
from thzflow.phy.linalg import Array
from thzflow.radio.captures.containers import require_array_file, write_arrays
from thzflow.radio.captures.keys import BY_BIN, arrays_of, positions_of
from thzflow.radio.captures.spool import Spool
from thzflow.radio.captures.true_paths import columns_of
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation

_HEADERS = 4096
"""Bytes that a file needs beside its arrays. HDF5 needs them for each array too."""
_CHUNK_INDEX = 96
"""Bytes that HDF5 needs for each frame of each array."""


class CaptureWriter:
    """Collects frames on disk. The capture appears, whole, when the writer is closed.

    On a full disk it holds the frames that there is room for. `hdf5` makes a `.mat` file of
    version 7.3.
    """

    def __init__(self, path: str | PathLike[str], hdf5: bool = False) -> None:
        self.path = Path(path)
        self._hdf5 = hdf5
        require_array_file(self.path)
        self._folder = self.path.resolve().parent
        self._spools: dict[str, Spool] = {}
        self._angles: list[dict[str, Array]] = []
        self._positions: dict[str, Array] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add(self, observation: Observation, truth: Truth | None = None) -> None:
        """Append a frame, of the same sizes as the first."""
        arrays = arrays_of(observation, truth)
        positions = positions_of(observation)
        if not self._spools:
            self._positions = positions
            if observation.rx_element or observation.tx_element:
                message = (
                    "a capture does not hold the antennas' pattern, so it replays as isotropic."
                )
                warnings.warn(f"{self.path}: {message}", InputWarning, stacklevel=2)
            self._spools = {key: Spool(self._folder, array) for key, array in arrays.items()}
        self._even_out(arrays)
        shapes = {key: spool.shape for key, spool in self._spools.items()}
        if shapes != {key: array.shape for key, array in arrays.items()}:
            raise InputError(
                "frames of different sizes cannot share it. Use a new file.", self.path
            )
        if positions.keys() != self._positions.keys() or not all(
            np.array_equal(each, self._positions[key]) for key, each in positions.items()
        ):
            raise InputError(
                "frames of different arrays cannot share it. Use a new file.", self.path
            )
        for key, array in arrays.items():
            self._spools[key].put(len(self._angles), array)
        # Only now does the frame count, so an interruption leaves no part of one.
        self._angles.append(columns_of(truth.paths if truth else None))

    def _even_out(self, arrays: dict[str, Array]) -> None:
        """A closed loop's frames differ in their streams and delay lines. Zeros fill in."""
        first = self._spools.get("data_precoders")
        for key in ("data_precoders", "data_bin_precoders"):
            if first and key in arrays:
                unused_streams = max(first.shape[2] - arrays[key].shape[2], 0)
                arrays[key] = np.pad(arrays[key], ((0, 0), (0, 0), (0, unused_streams)))
        for key in BY_BIN:
            if key in arrays and key not in self._spools:
                self._spools[key] = Spool(self._folder, arrays[key])
            elif key in self._spools and key not in arrays:
                arrays[key] = np.zeros(self._spools[key].shape, complex)

    def close(self) -> None:
        """Write the capture, if there is a frame."""
        with uninterrupted(), ExitStack() as stack:
            spools = self._spools
            angles = self._angles
            self._spools = {}
            self._angles = []
            for spool in spools.values():
                stack.callback(spool.close)
            if not angles:
                return
            kept = self._write_what_fits(spools, angles)
        if kept < len(angles):
            message = f"{self.path} holds {kept} of {len(angles)} frames: there was no more room."
            if not kept:
                raise OSError(errno.ENOSPC, f"no room for a frame in {self.path}")
            warnings.warn(message, InputWarning, stacklevel=2)

    def _write_what_fits(self, spools: dict[str, Spool], angles: list[dict[str, Array]]) -> int:
        """Write as many frames as there is room for, and say how many."""
        frames = len(angles)
        size = sum(spool.row_bytes for spool in spools.values())
        size += max(sum(column.nbytes for column in each.values()) for each in angles)
        headers = _HEADERS + sum(each.nbytes for each in self._positions.values())
        if self._hdf5:
            size += len(spools) * _CHUNK_INDEX
            headers += len(spools) * _HEADERS
        wanted = frames * size + headers
        if room_in(self._folder, wanted) < wanted:
            # The spools hold the room that the file needs. What memory cannot take must shrink.
            on_disk = 0
            for spool in spools.values():
                if not spool.lift(frames):
                    on_disk += spool.row_bytes
            room = room_in(self._folder, wanted) - headers
            frames = min(frames, (room + frames * on_disk) // (size + on_disk))
        step = 1
        while frames > 0:
            try:
                rows = {key: spool.rows(frames) for key, spool in spools.items()}
                self._write(rows, angles[:frames])
                return frames
            except OSError as error:
                if error.errno not in NO_ROOM:
                    raise
                frames -= step
                step *= 2
        return 0

    def _write(self, arrays: dict[str, Any], angles: list[dict[str, Array]]) -> None:
        arrays |= _padded(angles)
        if len(angles) == 1:
            arrays = {key: array[0] for key, array in arrays.items()}
        else:
            arrays["frames"] = len(angles)
        write_arrays(self.path, arrays | self._positions, self._hdf5)


def _padded(angles: list[dict[str, Array]]) -> dict[str, Array]:
    """Each frame's columns as arrays (frames, P). NaN fills in where a frame has fewer paths."""
    most = max((len(column) for each in angles for column in each.values()), default=0)
    if not most:
        return {}
    arrays: dict[str, Array] = {}
    for frame, columns in enumerate(angles):
        for key, column in columns.items():
            if key not in arrays:
                arrays[key] = np.full((len(angles), most), np.nan)
            arrays[key][frame, : len(column)] = column
    return arrays
