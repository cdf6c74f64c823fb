"""The known words around a frame, and the header that carries its number.

    sync A | header A | sync B | header B | pilots | data | tail A | tail B

A and B are two fixed beams that make up for each other's gaps. The header is sent on both. The tail
follows from the frame's number, so it shows that the frame is whole, and how far the carrier and
the clock have drifted since the start.
"""

import zlib
from typing import NamedTuple

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.symbols import constellation

_NUMBERS = 1 << 24
_HEADER_SYMBOLS = 32
"""QPSK for 24 bits of the number, 16 of the fingerprint and 24 of a checksum."""


class Header(NamedTuple):
    """A frame's `number`, and 16 bits by which a receiver can tell that it expects this frame."""

    number: int
    fingerprint: int


def sync_words(layout: FrameFormat) -> Array:
    """The symbols of words A and B, (2, blocks, N_p)."""
    return _random_words(layout, 0)


def head_words(layout: FrameFormat, header: Header) -> Array:
    """The four words before the pilots. The header repeats to fill a word, and is scrambled."""
    content = (header.number % _NUMBERS).to_bytes(3) + header.fingerprint.to_bytes(2)
    bits = np.unpackbits(np.frombuffer(content + _checksum(content), np.uint8))
    scrambler = _scrambler(layout)
    headers = np.resize(constellation("qpsk").modulate(bits.reshape(-1, 2)), scrambler.shape[1:])
    return np.stack([sync_words(layout), headers * scrambler], 1).reshape(4, *headers.shape)


def tail_words(layout: FrameFormat, number: int) -> Array:
    return _random_words(layout, 2 + number % _NUMBERS)


def read_header(layout: FrameFormat, symbols: Array, weights: Array) -> Header | None:
    """The header in both words' equalised `symbols` (2, blocks, N_p), if its checksum holds."""
    votes = (symbols * weights * _scrambler(layout).conj()).sum(0).ravel()
    votes = np.pad(votes, (0, -len(votes) % _HEADER_SYMBOLS)).reshape(-1, _HEADER_SYMBOLS).sum(0)
    votes = votes / (np.abs(votes).max() or 1)  # Far from the points, all distances round alike.
    raw = np.packbits(constellation("qpsk").demodulate(votes)).tobytes()
    if raw[5:] != _checksum(raw[:5]):
        return None
    return Header(int.from_bytes(raw[:3]), int.from_bytes(raw[3:5]))


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)[:3]


def _scrambler(layout: FrameFormat) -> Array:
    turns: Array = _random_words(layout, 1) / constellation("qpsk").points[0]
    return turns


def _random_words(layout: FrameFormat, seed: int) -> Array:
    """The raw numbers of PCG64 are the same in every version of NumPy."""
    labels = np.random.PCG64(seed).random_raw((2, layout.word_blocks, layout.block_symbols)) >> 62
    words: Array = constellation("qpsk").points[labels]
    return words


def preamble_words(layout: FrameFormat, number: int, fingerprint: int) -> Array:
    """The symbols (blocks, N_p) of the six words of one frame."""
    words = head_words(layout, Header(number, fingerprint)), tail_words(layout, number)
    return np.concatenate(words).reshape(-1, layout.block_symbols)
