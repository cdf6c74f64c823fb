"""Read a capture frame by frame."""

import math
import warnings
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from thzflow.common.errors import InputError, InputWarning
from thzflow.phy.estimation.gridless.fit import estimate_noise
from thzflow.phy.linalg import Array
from thzflow.phy.modem.symbols import MODULATIONS, Modulation
from thzflow.phy.propagation.paths import fitted_to
from thzflow.radio.captures.axes import AXES, Axes, ShapeError
from thzflow.radio.captures.containers import open_arrays, reading, require_room
from thzflow.radio.captures.true_paths import paths_from
from thzflow.radio.frames import Truth
from thzflow.radio.geometry import coinciding
from thzflow.radio.observation import DataBlocks, Observation

_REQUIRED = ("received", "pilots", "precoders", "combiners", "frequencies_hz", "carrier_hz")
_DATA = [key for key in AXES if key.startswith("data_")][:5]


class CaptureReader:
    """The frames of a capture, as `reader[i] -> (observation, truth or None)`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._whole: dict[str, Array] = {}
        with ExitStack() as stack:
            self._stored = open_arrays(self.path, [*AXES, "frames"], stack)
            if missing := [key for key in _REQUIRED if key not in self._stored]:
                keys = f"{', '.join(_REQUIRED)}, as variables or as the fields of one struct"
                raise self._error(f"'{missing[0]}' is missing. Save all of {keys}.")
            shape = self._stored["received"].shape
            stacked = len(shape) == 4 or ("frames" in self._stored and self._count() > 1)
            self._frames = shape[0] if stacked and shape else 1
            self._axes = self._fit(self._frames if stacked else None)
            self._stack = stack.pop_all()

    def __len__(self) -> int:
        return self._frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def __getitem__(self, index: int) -> tuple[Observation, Truth | None]:
        index = range(self._frames)[index]
        frame = {key: self._read(key, index) for key in self._axes.meanings}
        frequencies, carrier = frame["frequencies_hz"], float(frame["carrier_hz"])
        if carrier <= 0 or not np.all((frequencies > carrier / 4) & (frequencies < 2 * carrier)):
            raise self._error(
                "frequencies_hz do not lie around carrier_hz. Give both in hertz, not as offsets."
            )
        if len(np.unique(frequencies)) < len(frequencies):
            raise self._error("frequencies_hz has repeats. Save it in double precision.")
        noise = float(frame.get("noise_variance", 0))
        if noise < 0:
            raise self._error("noise_variance is negative. Give it as a power, not in dB.")
        rolloff = float(frame["pulse_rolloff"]) if "pulse_rolloff" in frame else None
        if not 0 <= (rolloff or 0) <= 1:
            raise self._error("pulse_rolloff is not between 0 and 1. Mend it, or leave it out.")
        received, pilots, precoders, combiners = (frame[key] for key in _REQUIRED[:4])
        colouring = frame.get("noise_colouring") if "noise_variance" in frame else None
        positions = self._positions(frame, "rx"), self._positions(frame, "tx")
        optional = self._data(frame), rolloff, colouring, *positions, self._users(frame)
        observation = Observation(
            received, pilots, precoders, combiners, noise, frequencies, carrier, *optional
        )
        if "noise_variance" not in frame:
            message = f"{self.path} has no noise_variance, so it is estimated from each frame."
            warnings.warn(message, InputWarning, stacklevel=1)
            observation = replace(observation, noise_variance=estimate_noise(observation.sensing()))
        return observation, _truth(frame, observation)

    def _error(self, message: str) -> InputError:
        return InputError(message, self.path)

    def _count(self) -> float:
        stored = self._stored["frames"]
        with reading(self.path):
            return float(stored.read().item()) if math.prod(stored.shape) == 1 else 1

    def _fit(self, frames: int | None) -> Axes:
        """What each array's shape means, if they fit together and in memory."""
        received = self._stored["received"].shape
        require_room(self.path, "received", received[1:] if frames else received)
        try:
            axes = Axes({key: stored.shape for key, stored in self._stored.items()}, frames)
        except ShapeError as error:
            raise self._error(str(error)) from None
        for key, meaning in axes.meanings.items():
            stored = self._stored[key]
            in_rows = meaning.by_frame and stored.row
            require_room(self.path, key, meaning.shape if in_rows else stored.shape)
        return axes

    def _read(self, key: str, index: int) -> Array:
        stored, (each, shape) = self._stored[key], self._axes.meanings[key]
        with reading(self.path):
            if each and stored.row and len(shape) == 3:
                values = stored.row(index)
            else:
                if key not in self._whole:
                    self._whole[key] = stored.read()
                values = self._whole[key]
                values = values.reshape(self._frames, *shape)[index] if each else values
            if values.dtype.kind not in "iufc" + "b" * (key == "data_used_bins"):
                raise self._error(f"'{key}' is not numeric. Save it as a plain array of numbers.")
            values = values.reshape(shape)
        # NaN pads the angles of frames with fewer paths.
        if not key.startswith("true_") and not np.all(np.abs(values) < np.float64(1e60)):
            raise self._error(f"'{key}' has NaN or huge values in frame {index}. Remove them.")
        return (
            np.ascontiguousarray(values, complex) if len(shape) == 3 else values.real.astype(float)
        )

    def _positions(self, frame: dict[str, Array], end: str) -> Array | None:
        positions = frame.get(key := f"{end}_positions_m")
        if positions is not None and (twins := coinciding(positions)):
            raise self._error(f"'{key}' has rows {twins[0]} and {twins[1]} at one point. Mend it.")
        return positions

    def _users(self, frame: dict[str, Array]) -> int:
        users, antennas = float(frame.get("users", 1)), self._axes.lengths["N_T"]
        if users < 1 or users % 1 or antennas % users:
            message = f"users ({users:g}) does not divide the {antennas} transmit antennas"
            raise self._error(f"{message} into equal arrays. Mend it.")
        if (each := antennas // int(users)) != self._axes.lengths.get("N_T of a user", each):
            whose = "one user's" if users > 1 else "the"
            raise self._error(
                f"'tx_positions_m' must have a row for each of {whose} {each} antennas."
            )
        return int(users)

    def _data(self, frame: dict[str, Array]) -> DataBlocks | None:
        if not any(key in frame for key in _DATA):
            return None
        modulation = MODULATIONS.get(int(frame.get("data_bits_per_symbol", 0)))
        symbols = int(frame.get("data_block_symbols", 0))
        if set(_DATA) <= set(frame) and modulation and 1 <= symbols <= self._axes.lengths["K"]:
            return self._data_blocks(frame, symbols, modulation)
        message = f"{self.path}: data blocks are left out: they need valid {', '.join(_DATA)}."
        warnings.warn(message, InputWarning, stacklevel=2)
        return None

    def _data_blocks(
        self, frame: dict[str, Array], symbols: int, modulation: Modulation
    ) -> DataBlocks:
        """Zeros stand for the streams and the delay lines that a frame did not use."""
        received, precoders, combiners = (frame[key] for key in _DATA[:3])
        streams = slice(np.flatnonzero(precoders.any((0, 1))).max(initial=0) + 1)
        used = frame["data_used_bins"] != 0 if "data_used_bins" in frame else None
        if used is not None and used.sum() != symbols:
            message = (
                f"data_used_bins marks {used.sum()} bins, and data_block_symbols is {symbols}."
            )
            raise self._error(f"{message} Mark each bin that has a symbol with a 1.")
        prefix = int(frame["data_prefix"]) if "data_prefix" in frame else None
        by_bin = (frame.get(key) for key in AXES if key.startswith("data_bin_"))
        tx, rx, noise = (each if each is not None and each.any() else None for each in by_bin)
        plain = received, precoders[..., streams], combiners, symbols, modulation
        tx = None if tx is None else tx[..., streams]
        return DataBlocks(*plain, frame.get("data_noise_covariances"), used, prefix, tx, rx, noise)


def _truth(frame: dict[str, Array], observation: Observation) -> Truth | None:
    if "channel" not in frame:
        return None
    paths = paths_from(frame, observation)
    where = observation.rx_array, observation.tx_array, observation.frequencies_hz
    return Truth(frame["channel"], paths and fitted_to(paths, frame["channel"], *where))
