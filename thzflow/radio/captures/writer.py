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
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.captures.containers import require_array_file, write_arrays
from thzflow.radio.captures.spool import Spool
from thzflow.radio.captures.true_paths import columns_of
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation

_HEADERS, _CHUNK_INDEX = 1 << 12, 96
"""Bytes that a file needs beside its arrays. HDF5 needs them for each array, and an index entry for
each of its frames."""


class CaptureWriter:
    """Collects frames on disk. The capture appears, whole, when the writer is closed.

    On a full disk it holds the frames that there is room for. `hdf5` makes a `.mat` file of
    version 7.3.
    """

    def __init__(self, path: str | PathLike[str], hdf5: bool = False) -> None:
        self.path, self._hdf5 = Path(path), hdf5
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
        arrays = _arrays(observation, truth)
        positions = _positions(observation)
        if not self._spools:
            self._positions = positions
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
        for key in ("data_precoders", "data_bin_precoders"):
            if key in arrays and (first := self._spools.get("data_precoders")):
                unused = max(first.shape[2] - arrays[key].shape[2], 0)
                arrays[key] = np.pad(arrays[key], ((0, 0), (0, 0), (0, unused)))
        for key in {*arrays, *self._spools}:
            if key.startswith("data_bin_") and key not in self._spools:
                self._spools[key] = Spool(self._folder, arrays[key])
            elif key.startswith("data_bin_") and key not in arrays:
                arrays[key] = np.zeros(self._spools[key].shape, complex)

    def close(self) -> None:
        """Write the capture, if there is a frame."""
        with uninterrupted(), ExitStack() as stack:
            spools, angles, self._spools, self._angles = self._spools, self._angles, {}, []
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
        frames, step = len(angles), 1
        size = sum(spool.row_bytes for spool in spools.values())
        size += max(sum(column.nbytes for column in each.values()) for each in angles)
        size += self._hdf5 * len(spools) * _CHUNK_INDEX
        headers = _HEADERS * (1 + self._hdf5 * len(spools))
        headers += sum(each.nbytes for each in self._positions.values())
        if room_in(self._folder, wanted := frames * size + headers) < wanted:
            # The spools hold the room that the file needs. What memory cannot take must shrink.
            on_disk = sum(spool.row_bytes for spool in spools.values() if not spool.lift(frames))
            room = room_in(self._folder, wanted) - headers
            frames = min(frames, (room + frames * on_disk) // (size + on_disk))
        while frames > 0:
            try:
                self._write(
                    {key: spool.rows(frames) for key, spool in spools.items()}, angles[:frames]
                )
                return frames
            except OSError as error:
                if error.errno not in NO_ROOM:
                    raise
                frames, step = frames - step, 2 * step
        return 0

    def _write(self, arrays: dict[str, Any], angles: list[dict[str, Array]]) -> None:
        most = max((len(column) for each in angles for column in each.values()), default=0)
        for i, each in enumerate(angles if most else ()):
            for key, column in each.items():
                if key not in arrays:
                    arrays[key] = np.full((len(angles), most), np.nan)
                arrays[key][i, : len(column)] = column
        if len(angles) == 1:
            arrays = {key: array[0] for key, array in arrays.items()}
        else:
            arrays["frames"] = len(angles)
        write_arrays(self.path, arrays | self._positions, self._hdf5)


def _positions(observation: Observation) -> dict[str, Array]:
    given = {key: getattr(observation, key) for key in ("rx_positions_m", "tx_positions_m")}
    return {key: np.asarray(each, float) for key, each in given.items() if each is not None}


def _arrays(observation: Observation, truth: Truth | None) -> dict[str, Array]:
    keys = ("received", "pilots", "precoders", "combiners", "noise_variance", "frequencies_hz")
    arrays = {key: getattr(observation, key) for key in (*keys, "carrier_hz")}
    arrays["noise_colouring"], arrays["pulse_rolloff"] = (
        observation.noise_colouring,
        observation.rolloff,
    )
    if observation.users > 1:
        arrays["users"] = observation.users
    if truth:
        arrays["channel"] = truth.channel
    if data := observation.data:
        arrays |= {f"data_{key}": each for key, each in vars(data).items() if key != "modulation"}
        arrays["data_bits_per_symbol"] = constellation(data.modulation).bits_per_symbol
    given = {key: value for key, value in arrays.items() if value is not None}
    return {k: np.asarray(v, complex if np.ndim(v) == 3 else float) for k, v in given.items()}
