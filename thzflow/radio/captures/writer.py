"""Write frames as a capture."""

import tempfile
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.linalg import Array
from thzflow.phy.symbols import constellation
from thzflow.radio.captures.containers import require_array_file, write_arrays
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation


class CaptureWriter:
    """Collects frames on disk. The capture appears, whole, when the writer is closed.

    `hdf5` makes a `.mat` file of version 7.3.
    """

    def __init__(self, path: str | PathLike[str], hdf5: bool = False) -> None:
        self.path, self._hdf5 = Path(path), hdf5
        require_array_file(self.path)
        self._stack = ExitStack()
        self._spools: dict[str, IO[bytes]] = {}
        self._layout: dict[str, tuple[tuple[int, ...], Any]] = {}
        self._angles: list[Array] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add(self, observation: Observation, truth: Truth | None = None) -> None:
        """Append a frame, of the same sizes as the first."""
        arrays = _arrays(observation, truth)
        layout = {key: (array.shape, array.dtype) for key, array in arrays.items()}
        if not self._angles:
            self._layout = layout
            self._spools = {key: self._spool() for key in arrays}
        elif layout != self._layout:
            raise InputError(
                "frames of different sizes cannot share it. Use a new file.", self.path
            )
        for key, array in arrays.items():
            self._spools[key].write(array.tobytes())
        paths = truth and truth.paths
        self._angles.append(np.array([paths.cos_rx, paths.cos_tx]) if paths else np.empty((2, 0)))

    def close(self) -> None:
        """Write the capture, if there is a frame."""
        angles, self._angles = self._angles, []
        with self._stack:
            if not angles:
                return
            frames = len(angles)
            arrays: dict[str, Any] = {}
            for key, (shape, dtype) in self._layout.items():
                self._spools[key].flush()
                arrays[key] = np.memmap(self._spools[key], dtype, "r", shape=(frames, *shape))
            if most := max(each.shape[1] for each in angles):
                padded = np.full((2, frames, most), np.nan)
                for i, each in enumerate(angles):
                    padded[:, i, : each.shape[1]] = each
                arrays["true_cos_rx"], arrays["true_cos_tx"] = padded
            if frames == 1:
                arrays = {key: array[0] for key, array in arrays.items()}
            else:
                arrays["frames"] = frames
            write_arrays(self.path, arrays, self._hdf5)

    def _spool(self) -> IO[bytes]:
        return self._stack.enter_context(tempfile.TemporaryFile(dir=self.path.parent))


def _arrays(observation: Observation, truth: Truth | None) -> dict[str, Array]:
    keys = ("received", "pilots", "precoders", "combiners", "noise_variance", "frequencies_hz")
    arrays = {key: getattr(observation, key) for key in (*keys, "carrier_hz")}
    arrays["noise_colouring"], arrays["pulse_rolloff"] = (
        observation.noise_colouring,
        observation.rolloff,
    )
    if truth:
        arrays["channel"] = truth.channel
    if data := observation.data:
        for key in ("received", "precoders", "combiners", "block_symbols"):
            arrays[f"data_{key}"] = getattr(data, key)
        arrays["data_noise_covariances"] = data.noise_covariances
        arrays["data_bits_per_symbol"] = constellation(data.modulation).bits_per_symbol
    given = {key: value for key, value in arrays.items() if value is not None}
    return {k: np.asarray(v, complex if np.ndim(v) == 3 else float) for k, v in given.items()}
