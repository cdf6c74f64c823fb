"""Take a stream in pieces of any size, and give its frames."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.acquire import MARGIN, Lock, dc_left, read_frame, read_head
from thzflow.phy.modem.dc import rough_dc, stands_out, without_dc
from thzflow.phy.modem.finder import Finder
from thzflow.phy.modem.frame_format import FrameFormat

_DC_ROUNDS = 2
"""The offset disturbs the timing from which it is measured, so it is measured again."""
_ABOVE_NOISE, _SHARE_OF_FRAME = 2.0, 0.1
"""Samples hold a signal if they have this much of the last frame's noise, and of its power."""


class Found(NamedTuple):
    """A frame whose `lock.start` counts from the stream's start. One cut short has no `blocks`."""

    lock: Lock
    blocks: Array | None
    peak: float
    """The correlator's, as a share of what one path without noise gives"""


class _Begun(NamedTuple):
    """A frame whose header has been read, after the offset `dc` was removed."""

    peak: int
    lock: Lock
    height: float
    dc: Array


class FrameSearch:
    """Finds frames with carrier offsets up to `max_offset` cycles a sample, and with clocks that
    are off by up to the share `max_clock`.

    It decides on fixed spans of the stream, so how that is cut into pieces changes nothing, and
    keeps no more of it than one frame and one piece. It removes each chain's DC offset. A frame
    with a NaN or infinite sample is given without its blocks. A frame's last block is not needed
    or waited for, so such a sample counts there only if it has come.
    """

    def __init__(
        self, layout: FrameFormat, chains: int, max_offset: float, max_clock: float
    ) -> None:
        self._layout, self._chains, self._max_clock = layout, chains, max_clock
        self._finder = Finder(layout, chains, max_offset)
        self._lead = MARGIN + layout.taps
        # NaN stands for what came before, so a frame may start with the stream.
        self._first = -self._lead - layout.taps
        self._values = np.full(-self._first * chains, np.nan, complex)
        self._pieces: list[Array] = []
        self._size, self._next = len(self._values), -layout.taps
        self._begun: _Begun | None = None
        self._signal_level = np.inf
        self._frame_end = 0
        self._unclaimed = 0

    @property
    def unfinished(self) -> Lock | None:
        """The frame whose header has come, and whose end has not."""
        if not self._begun:
            return None
        lock = self._begun.lock
        return replace(lock, start=lock.start + self._begun.peak - self._lead)

    def add(self, values: Array) -> None:
        """More of the stream, with its chains interleaved."""
        self._pieces.append(np.where(np.isfinite(values), values, np.nan).ravel())
        self._size += values.size

    def next(self) -> Found | None:
        """The next frame, or None until more of the stream has come."""
        layout = self._layout
        while not self._begun:
            if not self._scan():
                return None
        peak, lock, height, _ = self._begun
        origin = peak - self._lead
        end = int(lock.start) + layout.samples - layout.block_samples
        if (samples := self._span(origin, origin + end)) is None:
            return None
        whole = None
        if self._has_nan(origin + round(lock.start)):
            lock = replace(lock, has_nan=True)
        else:
            whole = self._read(samples, self._begun)
        lock, blocks = whole or (lock, None)
        # After a frame that is cut short, the next may start anywhere.
        slack = layout.taps + 2 + round(self._max_clock * layout.samples)
        self._next = peak + (layout.samples - slack if whole else self._finder.word)
        self._begun = None
        self._frame_end = peak + layout.samples + slack
        self._unclaimed = 0
        if blocks is not None:
            level = _SHARE_OF_FRAME * power(blocks).mean()
            self._signal_level = max(_ABOVE_NOISE * lock.noise, level)
        return Found(replace(lock, start=lock.start + origin), blocks, height)

    def end(self) -> int:
        """Search the stream's last samples, once `next` gives no more and no more will come.

        A frame that starts in them becomes `unfinished`. Otherwise, the result is the number of
        samples after the last frame that hold a signal, in which no frame was found.
        """
        last = self._first + self._size // self._chains
        padding = (self._finder.length + self._lead + 4 * self._finder.word) * self._chains
        self.add(np.full(padding, np.nan))
        while not self._begun and self._next < last and self._scan():
            pass
        return 0 if self._begun else self._unclaimed

    def _scan(self) -> bool:
        """Look for one header, and move on. It says whether there were samples enough."""
        finder, first = self._finder, self._next
        if (samples := self._span(first, first + finder.length)) is None:
            return False
        samples = without_dc(samples, rough_dc(samples))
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
            dc = rough_dc(head[self._lead :])
            if lock := self._read_head(without_dc(head, dc), offset):
                self._begun = _Begun(peak, lock, best[summit] / finder.perfect, dc)
        self._count_signal(samples[max(self._frame_end - first, 0) : self._next - first])
        return True

    def _read_head(self, samples: Array, offset: float) -> Lock | None:
        return read_head(samples, self._layout, self._lead, offset, self._finder.step)

    def _read(self, samples: Array, begun: _Begun) -> tuple[Lock, Array] | None:
        """The frame's lock and blocks, without the DC offset that its known words show."""
        layout, lock, dc = self._layout, begun.lock, begun.dc
        whole = read_frame(without_dc(samples, dc), layout, lock, self._max_clock)
        for _ in range(_DC_ROUNDS):
            if not whole:
                return None
            left, variances = dc_left(layout, *whole)
            if stands_out(dc + left, variances):
                dc = dc + left
            elif dc.any():
                dc = np.zeros_like(dc)
            else:
                break
            mended = without_dc(samples, dc)
            lock = self._read_head(mended, lock.offset) or lock
            whole = read_frame(mended, layout, lock, self._max_clock)
        if not whole:
            return None
        return replace(whole[0], dc_power=float(power(dc).mean())), whole[1]

    def _has_nan(self, start: int) -> bool:
        """Whether the frame that starts there has a NaN in the samples that have come."""
        first = (max(start, 0) - self._first) * self._chains
        end = (start + self._layout.samples - self._first) * self._chains
        return bool(np.isnan(self._values[first:end]).any())

    def _count_signal(self, passed: Array) -> None:
        """Count those of the samples that the search has `passed` that hold a signal."""
        word = self._finder.word
        starts = np.arange(0, len(passed), word)
        sizes = np.minimum(len(passed) - starts, word)
        # Over a whole word's length, so that a few strong samples of noise are no signal.
        levels = np.add.reduceat(power(passed).mean(1), starts) / word
        self._unclaimed += int(sizes[levels > self._signal_level].sum())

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
