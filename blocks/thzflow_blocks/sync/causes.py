"""Why a stream has no frame: read it in other ways, and name the one in which a frame is found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thzflow import Link
from thzflow.phy import Array, FrameSearch

MOST_CHAINS = 16
"""A stream that has no frame is tried with every number of chains up to this."""
MOST_OFFSET = 0.1
"""Cycles a sample. Beyond it, a filter of the link's bandwidth would have cut the signal."""
_FORMATS = {
    "ci16_le": ("<i2", "16-bit integers"),
    "ci16_be": (">i2", "big-endian 16-bit integers"),
    "ci32_le": ("<i4", "32-bit integers"),
    "ci8": ("i1", "8-bit integers"),
    "cu8": ("u1", "unsigned 8-bit integers"),
    "cf64_le": ("<f8", "64-bit floats"),
    "cf32_be": (">f4", "big-endian 32-bit floats"),
}
"""By SigMF's name: the type of I and of Q, and how to call it."""
_LARGEST = 1e30
"""A value beyond this comes from reading bytes in the wrong format."""
_SWAPPED = (
    "the stream's I and Q are swapped, which mirrors its spectrum. Swap them back, or conjugate "
    "the samples."
)


class _Trial(NamedTuple):
    """One way to read the stream, and what to say if it is the right one."""

    values: Array
    chains: int
    message: str


class Excerpts:
    """Keeps stretches of `size` values of a stream: its opening, the strongest and the last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._pieces: list[Array] = []
        self._held = 0
        self._opening: Array | None = None
        self._strongest: list[Array] = []
        self._level: float | None = None

    def add(self, values: Array) -> None:
        self._pieces.append(values)
        self._held += len(values)
        while self._held >= self._size:
            stretch, rest = np.split(np.concatenate(self._pieces), [self._size])
            self._pieces = [rest]
            self._held = len(rest)
            with np.errstate(all="ignore"):
                level = float(np.abs(stretch[np.isfinite(stretch)]).sum(dtype=float))
            if self._level is None:
                self._opening = stretch
            elif level > self._level:
                self._strongest = [stretch]
            self._level = max(level, self._level or 0.0)

    def opening(self) -> Array | None:
        """The first stretch, once, as soon as it is whole."""
        opening = self._opening
        self._opening = None
        return opening

    def others(self) -> list[Array]:
        """The strongest stretch unless that is the first, and what came after the last."""
        if not self._held:
            return list(self._strongest)
        return [*self._strongest, np.concatenate(self._pieces)]


def cause_of_no_frame(values: Array, link: Link, max_offset: float) -> str | None:
    """What is wrong with the interleaved `values`, if one of the usual causes fits."""
    cycles = max_offset * link.carrier / link.bandwidth
    best = 0.0
    cause = None
    for trial in _trials(values, link.rx.chains):
        for swapped in (False, True):
            if not (trial.message or swapped):
                continue
            search = FrameSearch(link.format, trial.chains, cycles, max_offset)
            search.add(trial.values.conj() if swapped else trial.values)
            # A header may be legible in a format that is nearly right, so the clearest one wins.
            clarity = _clarity(search)
            if clarity > best:
                best = clarity
                faults = [trial.message, _SWAPPED if swapped else ""]
                cause = " Also, ".join(filter(None, faults))
    return cause or _far_carrier(values, link, max_offset)


def _trials(values: Array, chains: int) -> Iterator[_Trial]:
    yield _Trial(values, chains, "")
    for other in range(1, MOST_CHAINS + 1):
        if other != chains:
            counts = f"{other} interleaved chains, and the link has {chains}"
            remedy = f"Set link.rx_rf_chains to {other}."
            if other == 1:
                remedy += " If it holds one chain after another, interleave them."
            yield _Trial(values, other, f"the stream has {counts}. {remedy}")
    if values.dtype != np.complex64:
        return  # A block has changed them, so they are no longer the source's bytes.
    for name, (kind, words) in _FORMATS.items():
        with np.errstate(invalid="ignore"):
            even = len(values) // 2 * 2  # Two of our samples make one of 64-bit floats.
            parts = values[:even].view(kind).astype(float)
        parts[~(np.abs(parts) < _LARGEST)] = np.nan
        message = (
            f"the stream's I and Q are {words}, and were read as 32-bit floats. Convert them, or "
            f"read them with a sigmf_source as the datatype {name}."
        )
        yield _Trial(parts.view(complex), chains, message)


def _clarity(search: FrameSearch) -> float:
    """The correlator's peak at the first frame, a little for only a header, and 0 for nothing."""
    if found := search.next():
        return found.peak
    search.end()
    return 1e-9 if search.unfinished else 0.0


def _far_carrier(values: Array, link: Link, max_offset: float) -> str | None:
    search = FrameSearch(link.format, link.rx.chains, MOST_OFFSET, max_offset)
    search.add(values)
    found = search.next()
    if not found:
        return None
    ppm = 1e6 * abs(found.lock.offset) * link.bandwidth / link.carrier
    if ppm <= 1e6 * max_offset:
        return None
    return f"the stream's carrier is off by {ppm:.0f} ppm. Raise max_offset above that."
