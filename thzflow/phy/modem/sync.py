"""Take a stream in pieces of any size, and give its frames."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.modem.acquire import MARGIN, Lock, read_frame, read_head
from thzflow.phy.modem.finder import Finder
from thzflow.phy.modem.frame_format import FrameFormat


class Found(NamedTuple):
    """A frame whose `lock.start` counts from the stream's start. One cut short has no `blocks`."""

    lock: Lock
    blocks: Array | None
    peak: float
    """The correlator's, as a share of what one path without noise gives"""


class FrameSearch:
    """Finds frames with carrier offsets up to `max_offset` cycles a sample, and with clocks that
    are off by up to the share `max_clock`.

    It decides on fixed spans of the stream, so how that is cut into pieces changes nothing, and
    keeps no more of it than one frame and one piece.
    """

    def __init__(
        self, layout: FrameFormat, chains: int, max_offset: float, max_clock: float
    ) -> None:
        self._layout, self._chains, self._max_clock = layout, chains, max_clock
        self._finder = Finder(layout, chains, max_offset)
        self._lead = MARGIN + layout.taps
        # Zeros stand for what came before, so a frame may start with the stream.
        self._first = -self._lead - layout.taps
        self._values = np.zeros(-self._first * chains, complex)
        self._pieces: list[Array] = []
        self._size, self._next = len(self._values), -layout.taps
        self._begun: tuple[int, Lock, float] | None = None

    @property
    def unfinished(self) -> Lock | None:
        """The frame whose header has come, and whose end has not."""
        return self._begun and self._begun[1]

    def add(self, values: Array) -> None:
        """More of the stream, with its chains interleaved."""
        self._pieces.append(values.ravel())
        self._size += values.size

    def next(self) -> Found | None:
        """The next frame, or None until more of the stream has come."""
        layout = self._layout
        while not self._begun:
            if not self._scan():
                return None
        peak, lock, height = self._begun
        origin = peak - self._lead
        end = int(lock.start) + layout.samples - layout.block_samples
        if (samples := self._span(origin, origin + end)) is None:
            return None
        whole = read_frame(samples, layout, lock, self._max_clock)
        lock, blocks = whole or (lock, None)
        # After a frame that is cut short, the next may start anywhere.
        slack = layout.taps + 2 + round(self._max_clock * layout.samples)
        self._next = peak + (layout.samples - slack if whole else self._finder.word)
        self._begun = None
        return Found(replace(lock, start=lock.start + origin), blocks, height)

    def _scan(self) -> bool:
        """Look for one header, and move on. It says whether there were samples enough."""
        finder, first = self._finder, self._next
        if (samples := self._span(first, first + finder.length)) is None:
            return False
        scores = finder.scores(samples)
        best = scores.max(0)
        if not len(above := np.flatnonzero(best > finder.threshold)):
            self._next += finder.starts
        elif above[0] + finder.word > finder.starts:
            self._next += int(above[0])  # Its summit may lie beyond this scan.
        else:
            summit = int(above[0] + best[above[0] : above[0] + finder.word].argmax())
            peak, offset = first + summit, finder.offsets[scores[:, summit].argmax()]
            end = peak + 2 + 4 * finder.word + min(MARGIN, finder.word)
            if (head := self._span(peak - self._lead, end)) is None:
                return False
            self._next = peak + 1
            if lock := read_head(head, self._layout, self._lead, offset, finder.step):
                self._begun = peak, lock, best[summit] / finder.perfect
        return True

    def _span(self, first: int, end: int) -> Array | None:
        """Those samples (n, chains), if they have all come. What is done with is dropped."""
        chains = self._chains
        if (end - self._first) * chains > self._size:
            return None
        if self._pieces:
            done = max(self._next - 1 - self._lead - self._first, 0)
            self._values = np.concatenate([self._values, *self._pieces])[done * chains :]
            self._pieces, self._first, self._size = [], self._first + done, len(self._values)
        span = self._values[(first - self._first) * chains : (end - self._first) * chains]
        return span.reshape(-1, chains)
