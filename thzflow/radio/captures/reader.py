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
from thzflow.phy.estimation.noise import estimate_noise
from thzflow.phy.estimation.sensing import whiten
from thzflow.phy.linalg import Array
from thzflow.phy.modem.symbols import MODULATIONS, Modulation
from thzflow.phy.propagation.paths import fitted_to
from thzflow.radio.captures.axes import AXES, Axes, ShapeError
from thzflow.radio.captures.containers import open_arrays, reading, require_room
from thzflow.radio.captures.keys import REQUIRED, REQUIRED_FOR_DATA
from thzflow.radio.captures.true_paths import paths_from
from thzflow.radio.data_blocks import DataBlocks
from thzflow.radio.frames import Truth
from thzflow.radio.geometry import coinciding
from thzflow.radio.observation import Observation

_HUGE = np.float64(1e60)
"""No measurement is this large, and products of such values would overflow."""
_UNSURE_NOISE = (
    "the noise variance is unsure, since these pilots cannot tell noise from channel. If it is too "
    "high, an estimator shrinks the channel away. Measure it and save it as noise_variance, or "
    "send some pilot blocks twice."
)


class CaptureReader:
    """The frames of a capture, as `reader[i] -> (observation, truth or None)`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._whole: dict[str, Array] = {}
        with ExitStack() as stack:
            self._stored = open_arrays(self.path, [*AXES, "frames"], stack)
            missing = [key for key in REQUIRED if key not in self._stored]
            if missing:
                keys = f"{', '.join(REQUIRED)}, as variables or as the fields of one struct"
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
        observation = self._observation(frame)
        if "noise_variance" not in frame:
            observation = self._with_noise_estimated(observation)
        return observation, _truth(frame, observation)

    def _with_noise_estimated(self, observation: Observation) -> Observation:
        message = f"{self.path} has no noise_variance, so it is estimated from each frame."
        warnings.warn(message, InputWarning, stacklevel=1)
        observation = replace(observation, noise_colouring=None)
        outputs, rows = whiten(observation.received, observation.combiners, noise_variance=0)
        noise = estimate_noise(replace(observation.sensing(), outputs=outputs, rows=rows))
        if not noise.is_sure:
            warnings.warn(f"{self.path}: {_UNSURE_NOISE}", InputWarning, stacklevel=1)
        return replace(observation, noise_variance=noise.variance)

    def _observation(self, frame: dict[str, Array]) -> Observation:
        frequencies = frame["frequencies_hz"]
        carrier = float(frame["carrier_hz"])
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
        if rolloff is not None and not 0 <= rolloff <= 1:
            raise self._error("pulse_rolloff is not between 0 and 1. Mend it, or leave it out.")
        return Observation(
            received=frame["received"],
            pilots=frame["pilots"],
            precoders=frame["precoders"],
            combiners=frame["combiners"],
            noise_variance=noise,
            frequencies_hz=frequencies,
            carrier_hz=carrier,
            rx_positions_m=self._positions(frame, "rx_positions_m"),
            tx_positions_m=self._positions(frame, "tx_positions_m"),
            data=self._data(frame),
            rolloff=rolloff,
            noise_colouring=frame.get("noise_colouring"),
            users=self._users(frame),
        )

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
        """One frame's values of a key, in the shape that `AXES` gives."""
        stored = self._stored[key]
        by_frame, shape = self._axes.meanings[key]
        with reading(self.path):
            if by_frame and stored.row and len(shape) == 3:
                values = stored.row(index)
            else:
                if key not in self._whole:
                    self._whole[key] = stored.read()
                values = self._whole[key]
                if by_frame:
                    values = values.reshape(self._frames, *shape)[index]
            are_marks = key == "data_used_bins" and values.dtype.kind == "b"
            if values.dtype.kind not in "iufc" and not are_marks:
                raise self._error(f"'{key}' is not numeric. Save it as a plain array of numbers.")
            values = values.reshape(shape)
        # NaN pads the angles of frames with fewer paths.
        if not key.startswith("true_") and not np.all(np.abs(values) < _HUGE):
            raise self._error(f"'{key}' has NaN or huge values in frame {index}. Remove them.")
        if len(shape) == 3:
            return np.ascontiguousarray(values, complex)
        return values.real.astype(float)

    def _positions(self, frame: dict[str, Array], key: str) -> Array | None:
        if key not in frame:
            return None
        twins = coinciding(frame[key])
        if twins:
            raise self._error(f"'{key}' has rows {twins[0]} and {twins[1]} at one point. Mend it.")
        return frame[key]

    def _users(self, frame: dict[str, Array]) -> int:
        users = float(frame.get("users", 1))
        antennas = self._axes.lengths["N_T"]
        if users < 1 or users % 1 or antennas % users:
            message = f"users ({users:g}) does not divide the {antennas} transmit antennas"
            raise self._error(f"{message} into equal arrays. Mend it.")
        each = antennas // int(users)
        if self._axes.lengths.get("N_T of a user", each) != each:
            whose = "one user's" if users > 1 else "the"
            raise self._error(
                f"'tx_positions_m' must have a row for each of {whose} {each} antennas."
            )
        return int(users)

    def _data(self, frame: dict[str, Array]) -> DataBlocks | None:
        present = [key in frame for key in REQUIRED_FOR_DATA]
        if not any(present):
            return None
        modulation = MODULATIONS.get(int(frame.get("data_bits_per_symbol", 0)))
        symbols = int(frame.get("data_block_symbols", 0))
        if all(present) and modulation and 1 <= symbols <= self._axes.lengths["K"]:
            return self._data_blocks(frame, symbols, modulation)
        keys = ", ".join(REQUIRED_FOR_DATA)
        message = f"{self.path}: data blocks are left out: they need valid {keys}."
        warnings.warn(message, InputWarning, stacklevel=2)
        return None

    def _data_blocks(
        self, frame: dict[str, Array], symbols: int, modulation: Modulation
    ) -> DataBlocks:
        """Zeros stand for the streams and the delay lines that a frame did not use."""
        is_sent = frame["data_precoders"].any(axis=(0, 1))
        streams = np.flatnonzero(is_sent).max(initial=0) + 1
        by_bin = _unless_zero(frame.get("data_bin_precoders"))
        if by_bin is not None:
            by_bin = by_bin[..., :streams]
        return DataBlocks(
            received=frame["data_received"],
            precoders=frame["data_precoders"][..., :streams],
            combiners=frame["data_combiners"],
            block_symbols=symbols,
            modulation=modulation,
            noise_covariances=frame.get("data_noise_covariances"),
            used_bins=self._used_bins(frame, symbols),
            prefix=int(frame["data_prefix"]) if "data_prefix" in frame else None,
            bin_precoders=by_bin,
            bin_combiners=_unless_zero(frame.get("data_bin_combiners")),
            bin_noise_covariances=_unless_zero(frame.get("data_bin_noise_covariances")),
        )

    def _used_bins(self, frame: dict[str, Array], symbols: int) -> Array | None:
        """(K,): whether each bin carries a symbol, if the capture says."""
        if "data_used_bins" not in frame:
            return None
        used: Array = frame["data_used_bins"] != 0
        if used.sum() != symbols:
            message = (
                f"data_used_bins marks {used.sum()} bins, and data_block_symbols is {symbols}."
            )
            raise self._error(f"{message} Mark each bin that has a symbol with a 1.")
        return used


def _unless_zero(values: Array | None) -> Array | None:
    if values is None or not values.any():
        return None
    return values


def _truth(frame: dict[str, Array], observation: Observation) -> Truth | None:
    if "channel" not in frame:
        return None
    channel = frame["channel"]
    paths = paths_from(frame, observation)
    if paths is not None:
        paths = fitted_to(
            paths, channel, observation.rx_array, observation.tx_array, observation.frequencies_hz
        )
    return Truth(channel, paths)
