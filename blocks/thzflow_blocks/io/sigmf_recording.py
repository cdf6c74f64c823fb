"""Where a SigMF recording's samples lie, and what its captures say of them.

The `sigmf` package refuses what its schema does not know, such as a carrier above 1 THz, and skips
only the first capture's header. So it opens archives and other formats, and we read the rest.
"""

import hashlib
import json
import re
from bisect import bisect, bisect_left
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from thzflow.phy import Array
from thzflow_blocks.io.streaming import optional_package

_DATATYPE = re.compile(r"(?P<domain>[cr])(?P<number>f32|f64|[iu](?:8|16|32))(?P<order>_le|_be)?")


class Recording:
    """An open recording. Whatever it raises means that the files cannot be used."""

    def __init__(self, name: Path) -> None:
        sigmf = optional_package("sigmf", "sigmf")
        names = sigmf.sigmffile.get_sigmf_filenames(name)
        self._packed: Any = None
        if names["meta_fn"].is_file() and name.suffix != ".sigmf":
            meta = json.loads(names["meta_fn"].read_bytes())
            self.info = meta["global"]
            self.captures = meta.get("captures") or [{}]
            dataset = self.info.get("core:dataset")
            self._data = names["meta_fn"].parent / dataset if dataset else names["data_fn"]
            self.files = [names["meta_fn"], self._data]
            if not self._data.is_file():
                raise ValueError(f"its data file {self._data.name} is missing")
        else:
            self._packed = sigmf.fromfile(str(name), skip_checksum=True)
            self.info = self._packed.get_global_info()
            self.captures = self._packed.get_captures() or [{}]
            self.files = [name, names["archive_fn"]]
        self._lay_out()

    def _lay_out(self) -> None:
        self._part = _type_of_part(self.info["core:datatype"])
        self.is_integer = self._part.kind != "f"
        self.channels = _count(self.info, "core:num_channels", 1)
        self._stride = 2 * self._part.itemsize * self.channels
        headers = [_count(capture, "core:header_bytes") for capture in self.captures]
        starts = [_count(capture, "core:sample_start") for capture in self.captures]
        # Indices count from `core:offset`, though some writers count from the file's start.
        offset = _count(self.info, "core:offset")
        if starts[0] < offset:
            offset = 0
        self._starts = [0] + [start - offset for start in starts[1:]]
        if self._starts != sorted(self._starts) or not self.channels:
            raise ValueError("its captures are out of order, or it has no channel")
        self._skipped = np.cumsum(headers).tolist()
        if self._packed:
            if any(headers[1:]):
                raise ValueError("it has headers between its samples. Unpack the archive")
            self.length = self._packed.sample_count
        else:
            trailer = _count(self.info, "core:trailing_bytes")
            size = self._data.stat().st_size - sum(headers) - trailer
            self.length = max(size, 0) // self._stride

    def verify(self) -> None:
        """Compare the checksum, if there is one."""
        stated = self.info.get("core:sha512")
        if stated and self._packed:
            self._packed.set_global_field("core:sha512", stated.lower())
            self._packed.calculate_hash()
        elif stated:
            with self._data.open("rb") as file:
                if hashlib.file_digest(file, "sha512").hexdigest() != stated.lower():
                    raise ValueError("its data does not match its checksum")

    def read(self, first: int, count: int) -> Array:
        """`count` instants from `first`, with the channels interleaved."""
        middle = 2.0 ** (8 * self._part.itemsize - 1)
        if self._packed:  # The package brings an integer type's range to ±1.
            scale = middle if self.is_integer else 1
            return np.ravel(self._packed.read_samples(first, count) * scale)
        ends = [*self._starts[1:], self.length]
        first_capture = bisect(self._starts, first) - 1
        end_capture = bisect_left(self._starts, first + count)
        pieces = []
        for i in range(first_capture, end_capture):
            start = max(self._starts[i], first)
            stop = min(ends[i], first + count)
            parts = 2 * self.channels * (stop - start)
            offset = self._skipped[i] + start * self._stride
            pieces.append(np.fromfile(self._data, self._part, parts, offset=offset))
        values = np.concatenate(pieces).astype(float)
        if self._part.kind == "u":
            values -= middle
        return np.asarray(values.view(complex), np.complex64)

    def breaks(self) -> Iterator[str]:
        """Each place at which the samples do not simply go on."""
        for start, (before, after) in zip(self._starts[1:], pairwise(self.captures), strict=True):
            if "core:global_index" in after:
                lost = _lost_before(after) - _lost_before(before)
                if lost:
                    yield f"a gap of {lost} samples at sample {start}"
            old = before.get("core:frequency")
            new = after.get("core:frequency")
            if old and new and old != new:
                change = f"from {old / 1e9:g} to {new / 1e9:g} GHz"
                yield f"a change of frequency {change} at sample {start}"


def _type_of_part(datatype: str) -> np.dtype[Any]:
    """The type of I and of Q in a SigMF datatype, such as `ci16_le`."""
    match = _DATATYPE.fullmatch(datatype)
    if not match:
        raise ValueError(f"its datatype {datatype} is unknown")
    if match["domain"] == "r":
        raise ValueError("its samples are real")
    order = ">" if match["order"] == "_be" else "<"
    kind = match["number"][0]
    bits = int(match["number"][1:])
    return np.dtype(f"{order}{kind}{bits // 8}")


def _lost_before(capture: dict[str, Any]) -> int:
    start = _count(capture, "core:sample_start")
    return _count(capture, "core:global_index", start) - start


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    value = fields.get(key, default)
    if not isinstance(value, int | float) or value < 0 or value % 1:
        raise ValueError(f"{key} is not a whole number")
    return int(value)
