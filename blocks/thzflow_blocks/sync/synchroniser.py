import math
from collections.abc import Iterator

import numpy as np

from thzflow import Block, Burst, InputError, RxFrame, Samples, Trait, param
from thzflow.phy import Array, Found, FrameSearch, power
from thzflow_blocks.sync.causes import MOST_CHAINS, MOST_OFFSET, Excerpts, cause_of_no_frame
from thzflow_blocks.sync.preamble import NO_WORDS

_NAMED = 10
"""Gaps that are reported with their frames' numbers. Further ones are only counted."""
_CUT_SHORT = "is cut short"
_HAS_NAN = "has NaN or infinite samples"
_MOST_COUNTED = 1 << 20
"""Of the frames in one gap, so that a wild frame number cannot stall the run."""


class Synchroniser(Block):
    """Find the frames of a `preamble` in a stream of the receiver's chains, cut anywhere.

    It reads each header, and estimates and removes the carrier's offset, the delay, the sample
    clock's offset, the gain and each chain's DC offset. Those, the noise and the frame's number are
    its output's tags. A frame counts only if its header's checksum holds, its tail is in place and
    its samples are finite. It warns of every other frame, and of those that are lost. The source
    runs as often as it takes to find one frame. If there is none, it tries the usual causes, such
    as swapped I and Q, and names the one that fits.

    In a flowgraph: `sync: {type: synchroniser, max_offset: 0.002 %}`
    """

    name = "synchroniser"
    traits = Trait.CHOOSES_TIMING
    searches_stream = True
    max_offset: float = param(
        100e-6, unit="fraction", ge=0, le=0.01, doc="Of the carrier and of the clock, as in 100 ppm"
    )

    @property
    def stateful(self) -> bool:
        return self.in_stream_search

    def problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        if not link.sync_symbols:
            yield "type", NO_WORDS
        if self.max_offset * link.carrier > MOST_OFFSET * link.bandwidth:
            yield "max_offset", "so much of the carrier is over a tenth of the bandwidth. Lower it."

    def open(self) -> None:
        self._last: int | None = None
        self._any_whole = False
        self._gaps = 0
        self.reconfigure()

    def reconfigure(self) -> None:
        """Start afresh. The frame that was coming in is lost, and is reported."""
        link = self.link
        cycles = self.max_offset * link.carrier / link.bandwidth
        self._search = FrameSearch(link.format, link.rx.chains, cycles, self.max_offset)
        self._excerpts = Excerpts(3 * MOST_CHAINS * link.format.samples)
        self._samples = 0
        self._nans = 0

    def process(self, samples: list[Samples | RxFrame]) -> Iterator[Burst]:
        for piece in samples:
            self._take(piece.samples.ravel())
        while found := self._search.next():
            lock = found.lock
            if found.blocks is None:
                fault = _HAS_NAN if lock.has_nan else _CUT_SHORT
                self._count(lock.header.number, lock.start, fault)
                continue
            self._count(lock.header.number, lock.start, fault=None)
            yield self._burst(found, found.blocks)
            if self.in_stream_search:
                return
        if self._last is None:
            opening = self._excerpts.opening()
            if opening is not None:
                self._name_the_cause(opening)

    def _burst(self, found: Found, blocks: Array) -> Burst:
        """The frame's `blocks` (blocks, samples, chains) at unit gain, tagged with its offsets."""
        lock = found.lock
        gain = lock.power / self.link.tx.all_chains
        if not gain:
            gain = lock.noise
        figures = {
            "carrier_offset_hz": lock.offset * self.link.bandwidth,
            "clock_offset_ppm": lock.clock * 1e6,
            "gain_db": float(10 * np.log10(gain)),
            "snr_db": float(10 * np.log10(gain / (lock.noise + 1e-30 * gain))),
            "peak": float(found.peak),
        }
        if lock.dc_power:
            figures["dc_offset_db"] = float(10 * np.log10(lock.dc_power / power(blocks).mean()))
        self.report(**{f"found_{key}": value for key, value in figures.items()})
        return Burst(
            samples=blocks / np.sqrt(gain),
            noise_variance=lock.noise / gain,
            number=lock.header.number,
            fingerprint=lock.header.fingerprint,
            tags=figures | {"frame_number": lock.header.number, "start_sample": lock.start},
        )

    def stream_ended(self) -> None:
        self._count_the_end()
        if not self._any_whole:
            self._refuse_the_stream()
        elif self._nans:
            self.report_warning(f"the stream has NaN or infinite samples: {self._nans} in all.")

    def _count_the_end(self) -> None:
        """Count what the stream holds after the last frame that was found."""
        unclaimed = self._search.end()
        lock = self._search.unfinished
        if lock:
            self._count(lock.header.number, lock.start, _CUT_SHORT)
        elif self._last is not None and unclaimed:
            layout = self.link.format
            unsure = layout.word_blocks * layout.block_samples  # The signal is counted in words.
            count = max(math.ceil((unclaimed - unsure) / layout.samples), 1)
            first = self._last + 1
            frames = range(first, first + count)
            self._lose(frames, "probably lost: the stream ends with a signal that has no header.")

    def _refuse_the_stream(self) -> None:
        """Say why the stream had no whole frame."""
        nans = ""
        if self._nans:
            nans = f" It has NaN or infinite samples: {self._nans} in all."
        if self._last is not None:
            remedy = "Check link.pilot_blocks, link.data_blocks and max_offset."
            raise InputError(f"no frame of the stream is whole.{nans} {remedy}")
        for excerpt in self._excerpts.others():
            self._name_the_cause(excerpt)
        raise InputError(
            f"no frame was found in {self._samples} samples.{nans} Nor is there one with I and Q "
            "swapped, with another number of chains or sample format, or at another carrier. "
            "Check that the link's settings are the transmitter's, and that the signal is not too "
            "weak."
        )

    def _take(self, values: Array) -> None:
        self._search.add(values)
        self._samples += len(values)
        self._nans += int(np.count_nonzero(~np.isfinite(values)))
        if self._last is None:
            self._excerpts.add(values)

    def _name_the_cause(self, values: Array) -> None:
        if cause := cause_of_no_frame(values, self.link, self.max_offset):
            raise InputError(cause)

    def _count(self, number: int, start: float, fault: str | None) -> None:
        """Count the frame that starts at this sample, and those that should have come before."""
        if self._last is None:
            self._count_the_opening(number, start)
        else:
            self._lose(range(self._last + 1, number), "lost.")
        if fault:
            self._warn(f"frame {number} {fault}, and is left out.")
            self.report(frames_lost_percent=100)
        else:
            self._any_whole = True
            self.report(frames_lost_percent=0)
        self._last = number

    def _count_the_opening(self, number: int, start: float) -> None:
        """Earlier frames are lost if the stream has room for them before the first one found."""
        layout = self.link.format
        # A delay moves a frame by less than a block.
        whole, rest = divmod(max(int(start), 0) + layout.block_samples, layout.samples)
        first = max(number - whole, 0)
        if first and rest > 2 * layout.block_samples:
            self._lose(range(first - 1, first), "cut short by the stream's start, and is left out.")
        self._lose(range(first, number), "lost.")

    def _lose(self, frames: range, how: str) -> None:
        if len(frames) == 1:
            self._warn(f"frame {frames[0]} is {how}")
        elif frames:
            self._warn(f"frames {frames[0]} to {frames[-1]} are {how}")
        for _ in frames[:_MOST_COUNTED]:
            self.report(frames_lost_percent=100)

    def _warn(self, message: str) -> None:
        self._gaps += 1
        if self._gaps > _NAMED:
            message = "more frames are lost or cut short."
        self.report_warning(message)
