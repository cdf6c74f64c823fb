from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thzflow import Block, InputError, Item, RxFrame, Samples, param
from thzflow.phy import Array, FrameSearch
from thzflow_blocks.sync.preamble import NO_WORDS

_MOST_CHAINS = 16
"""A stream that has no frame is tried with every number of chains up to this."""
_NAMED = 10
"""Gaps that are reported with their frames' numbers. Further ones are only counted."""
_MOST_OFFSET = 0.1
"""Cycles a sample. Beyond it, a filter of the link's bandwidth would have cut the signal."""


@dataclass(frozen=True, eq=False)
class Burst(Item):
    """A frame's `samples` (blocks, samples, chains), without their offsets and at unit gain."""

    samples: Array
    noise_variance: float
    number: int
    fingerprint: int


class Synchroniser(Block):
    """Find the frames of a `preamble` in a stream of the receiver's chains, cut anywhere.

    It reads each header, and estimates and removes the carrier's offset, the delay, the sample
    clock's offset and the gain. Those, the noise and the frame's number are its output's tags. A
    frame counts only if its header's checksum holds and its tail is in place. It warns of frames
    that are lost or cut short. The source runs as often as it takes to find one frame.
    """

    name = "synchroniser"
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
        if self.max_offset * link.carrier > _MOST_OFFSET * link.bandwidth:
            yield "max_offset", "so much of the carrier is over a tenth of the bandwidth. Lower it."

    def open(self) -> None:
        self._search = self._search_for(self.link.rx_chains)
        self._opening: list[Array] = []
        self._samples = self._gaps = 0
        self._last: int | None = None
        self._whole = False

    def reconfigure(self) -> None:
        """Start afresh. The frame that was coming in is lost, and is reported."""
        last, whole = self._last, self._whole
        self.open()
        self._last, self._whole = last, whole

    def process(self, samples: list[Samples | RxFrame]) -> Iterator[Burst]:
        for piece in samples:
            self._take(piece.samples.ravel())
        while found := self._search.next():
            lock, blocks, peak = found
            self._count(lock.header.number, whole=blocks is not None)
            if blocks is None:
                continue
            link, gain = self.link, lock.power / self.link.tx_chains or lock.noise
            figures = {
                "carrier_offset_hz": lock.offset * link.bandwidth,
                "clock_offset_ppm": lock.clock * 1e6,
                "gain_db": float(10 * np.log10(gain)),
                "snr_db": float(10 * np.log10(gain / (lock.noise + 1e-30 * gain))),
                "peak": float(peak),
            }
            self.report(**{f"found_{key}": value for key, value in figures.items()})
            tags = figures | {"frame_number": lock.header.number, "start_sample": lock.start}
            yield Burst(blocks / np.sqrt(gain), lock.noise / gain, *lock.header, tags=tags)
            if self.in_stream_search:
                return

    def stream_ended(self) -> None:
        if lock := self._search.unfinished:
            self._count(lock.header.number, whole=False)
        if self._last is not None and not self._whole:
            remedy = "Check link.pilot_blocks, link.data_blocks and max_offset."
            raise InputError(f"no frame of the stream is whole. {remedy}")
        if not self._whole:
            self._check_the_chains()
            raise InputError(
                f"no frame was found in {self._samples} samples. Check that they are complex "
                f"float32 of {self.link.rx_chains} interleaved chains, that the link's settings "
                "are the transmitter's, and max_offset."
            )

    def _search_for(self, chains: int) -> FrameSearch:
        link = self.link
        cycles = self.max_offset * link.carrier / link.bandwidth
        return FrameSearch(link.format, chains, cycles, self.max_offset)

    def _take(self, values: Array) -> None:
        """Until a frame is found, the stream's opening is kept to tell why there is none."""
        self._search.add(values)
        room = 3 * _MOST_CHAINS * self.link.format.samples - self._samples
        if self._last is None and room > 0:
            self._opening.append(values[:room].copy())
        elif self._last is None and self._opening:
            self._check_the_chains()
        self._samples += len(values)

    def _check_the_chains(self) -> None:
        opening, self._opening = self._opening, []
        for chains in range(1, _MOST_CHAINS + 1) if opening else ():
            search = self._search_for(chains)
            search.add(np.concatenate(opening))
            if chains != self.link.rx_chains and (search.next() or search.unfinished):
                counts = f"{chains} interleaved chains, and the link has {self.link.rx_chains}"
                raise InputError(f"the stream has {counts}. Set link.rx_rf_chains to {chains}.")

    def _count(self, number: int, whole: bool) -> None:
        missing = range(number if self._last is None else self._last + 1, number)
        if missing:
            names = (
                f"frames {missing[0]} to {missing[-1]} are"
                if missing[1:]
                else f"frame {missing[0]} is"
            )
            self._warn(f"{names} lost.")
        if not whole:
            self._warn(f"frame {number} is cut short, and is left out.")
        for lost in [True] * min(len(missing), 1 << 20) + [not whole]:
            self.report(frames_lost_percent=100 * lost)
        self._last, self._whole, self._opening = number, self._whole or whole, []

    def _warn(self, message: str) -> None:
        self._gaps += 1
        self.report_warning(
            message if self._gaps <= _NAMED else "more frames are lost or cut short."
        )
