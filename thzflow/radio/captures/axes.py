"""Tell which axis of a capture's arrays is which.

Any array may lack the axis of the frames, and MATLAB drops the last axes if their length is 1. So
one shape can have two meanings, and the other arrays' shapes decide between them.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from thzflow.radio.captures.true_paths import TRUE_PATHS

# The axes of each key in one frame. A capture of several frames has their axis in front.
AXES = {
    "frequencies_hz": ("K",),
    "carrier_hz": (),
    "received": ("M", "K", "N_RF"),
    "combiners": ("M", "N_R", "N_RF"),
    "pilots": ("M", "K", "transmit N_RF"),
    "precoders": ("M", "N_T", "transmit N_RF"),
    "noise_variance": (),
    "noise_colouring": ("M", "N_RF", "N_RF"),
    "pulse_rolloff": (),
    "channel": ("K", "N_R", "N_T"),
    **dict.fromkeys(TRUE_PATHS, ("P",)),
    "rx_positions_m": ("N_R", "xyz"),
    "tx_positions_m": ("N_T of a user", "xyz"),
    "users": (),
    "data_received": ("N_d", "K", "N_RF"),
    "data_precoders": ("N_d", "N_T", "N_s"),
    "data_combiners": ("N_d", "N_R", "N_RF"),
    "data_block_symbols": (),
    "data_bits_per_symbol": (),
    "data_noise_covariances": ("N_d", "N_RF", "N_RF"),
    "data_used_bins": ("K",),
    "data_prefix": (),
    "data_bin_precoders": ("K", "N_T", "N_s"),
    "data_bin_combiners": ("K", "N_R", "N_RF"),
    "data_bin_noise_covariances": ("K", "N_RF", "N_RF"),
}

Shape = tuple[int, ...]
Lengths = dict[str, tuple[int, str]]
"""Each axis's length, and the key that showed it."""


class Meaning(NamedTuple):
    """Whether an array differs by frame, and its shape in one frame."""

    by_frame: bool
    shape: Shape


class ShapeError(Exception):
    """The shapes do not fit together. The text has the remedy."""


class Axes:
    """What the stored `shapes` mean. `frames` is None if no array has an axis for them."""

    def __init__(self, shapes: Mapping[str, Shape], frames: int | None) -> None:
        self._shapes = {key: shapes[key] for key in AXES if key in shapes}
        self._frames = frames
        self.meanings = self._choose()
        self.lengths = {axis: length for axis, (length, _) in self._lengths(self.meanings).items()}

    def _choose(self) -> dict[str, Meaning]:
        """The usual meanings if they fit together, and else the only ones that do."""
        try:
            usual = {key: self._meaning(key, self._usually_by_frame(key)) for key in self._shapes}
            self._lengths(usual)
        except ShapeError:
            fitting = list(self._fitting({}))
            if not fitting:
                raise
        else:
            return usual
        for meanings in fitting:  # As `CaptureWriter` has it, every array differs by frame.
            if all(each.by_frame for key, each in meanings.items() if len(AXES[key]) == 3):
                return meanings
        if len(fitting) > 1:
            key = next(key for key in self._shapes if fitting[0][key] != fitting[1][key])
            raise ShapeError(
                f"'{key}' has shape {self._shapes[key]}, whose first axis may or may not count "
                "the frames. Give that axis to every array of three axes."
            )
        return fitting[0]

    def _fitting(self, chosen: dict[str, Meaning]) -> Iterator[dict[str, Meaning]]:
        """Every way to give the other keys a meaning that fits with those `chosen`."""
        key = next((key for key in self._shapes if key not in chosen), None)
        if key is None:
            yield chosen
            return
        for by_frame in self._choices(key):
            try:
                longer = chosen | {key: self._meaning(key, by_frame)}
                self._lengths(longer)
            except ShapeError:
                continue
            yield from self._fitting(longer)

    def _choices(self, key: str) -> list[bool]:
        usual = self._usually_by_frame(key)
        in_doubt = key != "received" and (AXES[key] == ("K",) or len(AXES[key]) == 3)
        if in_doubt and (self._frames or 1) > 1:
            return [usual, not usual]
        return [usual]

    def _usually_by_frame(self, key: str) -> bool:
        if self._frames is None:
            return False
        shape = self._shapes[key]
        size = math.prod(shape)
        leads = shape[:1] == (self._frames,)
        match len(AXES[key]):
            case 0:
                return size == self._frames
            case 1:
                return leads and (key in TRUE_PATHS or size > max(shape))
            case 2:
                return leads and len(shape) == 3
        if len(shape) == 3 and len(self._shapes["received"]) == 4:
            return leads and key.startswith("data_")
        return True

    def _meaning(self, key: str, by_frame: bool) -> Meaning:
        shape = self._shapes[key]
        rank = len(AXES[key])
        in_frame = shape[1:] if by_frame else shape
        size = math.prod(in_frame)
        leads = not by_frame or shape[:1] == (self._frames,)
        fitted: Shape
        if rank == 0:
            fitted = ()
            fits = by_frame or size == 1
        elif rank == 1:
            fitted = (size,)
            fits = leads and (by_frame or size == max(shape, default=1))
        else:
            fitted = (*in_frame, 1, 1, 1)[:rank]
            fits = leads and math.prod(fitted) == size
        if not fits or 0 in shape:
            raise ShapeError(f"'{key}' has shape {shape}. {_remedy(key)}")
        return Meaning(by_frame, fitted)

    def _lengths(self, meanings: Mapping[str, Meaning]) -> Lengths:
        lengths: Lengths = {"xyz": (3, "a position")}
        for key, meaning in meanings.items():
            for axis, length in zip(AXES[key], meaning.shape, strict=True):
                known, source = lengths.setdefault(axis, (length, key))
                if known != length:
                    raise ShapeError(
                        f"'{key}' has shape {self._shapes[key]}, but {axis} is {known} in "
                        f"'{source}'. {_remedy(key)}"
                    )
        return lengths


def _remedy(key: str) -> str:
    return f"Save it as ({', '.join(AXES[key])})." if AXES[key] else "Save it as one number."
