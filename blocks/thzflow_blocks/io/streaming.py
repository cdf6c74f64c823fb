"""What the sources and sinks of sample streams share."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from thzflow import (
    Block,
    EndOfStream,
    Frame,
    InputError,
    InputWarning,
    Samples,
    atomic_write,
    param,
)
from thzflow.phy import Array

SAMPLE = np.dtype("<c8")
"""Little-endian float32 I, then Q."""
_FEW_BAD = 1e-3
"""Integers that are read as floats give a larger share of NaN than this."""


def optional_package(name: str, distribution: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"this block needs {distribution}. Run: pip install {distribution}"
        ) from None


def as_bytes(item: Frame | Samples) -> bytes:
    return item.samples.astype(SAMPLE).tobytes()


class SampleSource(Block):
    """A source that gives a frame's worth of samples for each frame."""

    channels: int | None = param(
        None, ge=1, le=65536, doc="Interleaved channels; else the receiver's RF chains"
    )

    @property
    def frame_size(self) -> int:
        return self.link.format.samples * (self.channels or self.link.rx.chains)

    def as_samples(self, values: Array, origin: object) -> Samples:
        """A synchroniser or a `reassemble` leaves out the frames with NaN or infinite samples.

        Many of them at the start mean another sample format, which a synchroniser goes on to name.
        """
        bad = np.count_nonzero(~np.isfinite(values))
        if bad and not self.in_stream_search:
            message = f"{origin} holds NaN or infinite samples."
            if not self.frame_index and bad > max(_FEW_BAD * values.size, 1):
                raise InputError(f"{message} Check that it is complex float32.")
            self.report_warning(message)
        return Samples(values.ravel())

    def next_size(self, left: int, file: Path) -> int:
        """How many of the samples that are `left` to give. The run ends without a frame's worth.

        A search for frames gets the last ones too.
        """
        if self.in_stream_search and not left:
            raise EndOfStream
        if left < self.frame_size and not self.in_stream_search:
            message = f"ends with {left} samples, and a frame has {self.frame_size}."
            if not self.frame_index:
                raise InputError(f"it {message} Check the link's sizes and 'channels'.", file)
            if left:
                warnings.warn(f"{file} {message} They are left out.", InputWarning, stacklevel=2)
            raise EndOfStream
        return min(left, self.frame_size)


def output_problems(file: Path) -> Iterator[tuple[str, str]]:
    """What would keep a sink from writing this file."""
    if os.path.isdir(file):
        yield "file", f"{file} is a folder. Give the name of a file."
    elif not os.path.isdir(file.parent):
        yield "file", f"the folder '{file.parent}' does not exist. Create it first."


class StreamFile:
    """A file that is written piece by piece, and appears with its whole pieces when closed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stack = ExitStack()
        self._file: IO[bytes] | None = None
        self.size = 0
        """The bytes of the whole pieces."""

    def write(self, item: Frame | Samples) -> None:
        if self._file is None:  # Not before: a run that gives nothing replaces nothing.
            scratch = self._stack.enter_context(atomic_write(self._path))
            # Unbuffered, so that a full disk shows in the piece that it concerns.
            self._file = self._stack.enter_context(scratch.open("wb", buffering=0))
        data = as_bytes(item)
        left = memoryview(data)
        while left:
            written = self._file.write(left)
            left = left[written:]
        self.size += len(data)

    def close(self) -> None:
        file = self._file
        self._file = None
        with suppress(EOFError), self._stack:
            if file and not self.size:
                raise EOFError  # Not one piece fitted, so the scratch file replaces nothing.
            if file and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                file.truncate(self.size)
