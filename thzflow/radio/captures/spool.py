"""One array of a capture, a frame at a time, while the number of frames is still unknown."""

import tempfile
from pathlib import Path

import numpy as np

from thzflow.common.memory import memory_shortage
from thzflow.phy.linalg import Array


class Spool:
    """Rows of the shape and type of `like`, in a nameless file in `folder`."""

    def __init__(self, folder: Path, like: Array) -> None:
        self.shape = like.shape
        self.row_bytes = like.nbytes
        self._dtype = like.dtype
        # Unbuffered, so that a full disk shows in the frame that it concerns.
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._lifted: Array | None = None

    def put(self, index: int, row: Array) -> None:
        self._file.seek(index * self.row_bytes)
        left = memoryview(row.tobytes())
        while left:
            written = self._file.write(left)
            left = left[written:]

    def rows(self, count: int) -> Array:
        """The first `count` rows. The disk space of the others is given back."""
        if self._lifted is not None:
            return self._lifted[:count]
        self._file.truncate(count * self.row_bytes)
        return np.memmap(self._file, self._dtype, "r", shape=(count, *self.shape))

    def lift(self, count: int) -> bool:
        """Move the rows into memory and give their disk space back, if they fit there with ease."""
        if memory_shortage(16 * count * self.row_bytes):  # A capture has up to 16 such arrays.
            return False
        self._lifted = np.array(self.rows(count))
        self.close()
        return True

    def close(self) -> None:
        self._file.close()
