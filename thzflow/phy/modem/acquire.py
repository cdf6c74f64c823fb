"""From a peak of the correlator to a frame: its header, timing, offsets, gain and noise.

Every step uses one fit. A block that is cut out at the right place obeys Y[k] = G[k] X[k] in each
bin, with one G for each beam and chain. The timing and the offsets are those that leave the least
of the known words unexplained, and what they leave is the noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.dc import fitted_dc
from thzflow.phy.modem.equalise import equalise, equalise_bins
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.preamble import Header, head_words, read_header, sync_words, tail_words
from thzflow.phy.modem.resample import advanced, resampled

MARGIN = 32
"""Samples before a frame that its interpolation uses."""
_FRACTIONS = np.arange(8) / 8
"""Of a sample. What is left of a delay after the nearest of them spills under 0.2% of the power."""
_AS_GOOD = 3.0
"""Standard deviations within which two timings, or a drift and none, are not told apart."""
_POINTS = 33
"""Of each search for an offset or a drift, before the parabola through the best three."""
_TURNS = np.exp(0.4j * np.array([0, 1, -1, 2, -2]))
"""A faint sync word gives a rough offset, which turns the header by up to about this much."""
_WHOLE = 0.5
"""The share of the expected match that the tail of a whole frame must have."""


@dataclass(frozen=True)
class Lock:
    """What is known of a frame. Times are in samples, and `offset` in cycles a sample."""

    header: Header
    start: float
    offset: float
    clock: float = 0.0
    """By how much more than one sample of the receiver a sample of the transmitter lasts"""
    power: float = 0.0
    noise: float = 0.0
    """Of a sample of the known words, and of its noise, on one chain"""
    dc_power: float = 0.0
    """Of the DC offset that was removed, on one chain"""
    has_nan: bool = False
    """The frame has a sample that is NaN or infinite"""


def read_head(
    samples: Array, layout: FrameFormat, peak: int, offset: float, step: float
) -> Lock | None:
    """The lock of a frame whose strongest path starts at `peak`, if its header can be read.

    `offset` is the carrier's, to within `step`.
    """
    word, starts = layout.word_blocks, peak + np.arange(-layout.taps, 2)
    head = samples[: peak + 2 + 4 * word * layout.block_samples + MARGIN]
    sync = _spectra(layout, sync_words(layout))

    def cut(values: Array, places: Array) -> Array:
        """(..., beam, block, K, chain): each beam's sync word and then its header."""
        blocks = _blocks(values, layout, places, 4 * word)
        return blocks.reshape(*blocks.shape[:-3], 2, 2 * word, *blocks.shape[-2:])

    header = None
    for fractions in (_FRACTIONS[:1], _FRACTIONS):  # Most headers can be read without a fraction.
        words = cut(advanced(_turned(head, offset), fractions), starts)[..., :word, :, :]
        fraction, first = divmod(int(_left(words, sync).argmin()), len(starts))
        better = offset + _drift(words[fraction, first], sync, step, layout.block_samples)
        turned = _turned(head, better)
        (moved,) = advanced(turned, fractions[[fraction]])
        if header := _header(cut(moved, starts[first]), sync, layout):
            break
    if not header:
        return None

    known = _spectra(layout, head_words(layout, header)).reshape(2, 2 * word, -1)
    shifted = advanced(turned, _FRACTIONS)
    left = _left(cut(shifted, starts), known)
    # The noise of two cuts differs by the samples that they do not share.
    differing = 4 * word * samples.shape[1] * 2
    freedoms = 2 * (2 * word - 1) * layout.bins * samples.shape[1]
    good = left <= left.min() * (1 + _AS_GOOD * np.sqrt(differing) / freedoms)
    fraction = 0 if good[0].any() else int(left.min(1).argmin())
    start = starts[good[fraction]][np.count_nonzero(good[fraction]) // 2]
    offset = better + _drift(cut(shifted[fraction], start), known, step / 4, layout.block_samples)
    return Lock(header, start + _FRACTIONS[fraction], offset)


def read_frame(
    samples: Array, layout: FrameFormat, lock: Lock, max_clock: float
) -> tuple[Lock, Array] | None:
    """The better lock, and the blocks (blocks, samples, chains) without their offsets.

    There are none if the tail is not where it belongs. The samples may end a block early.
    """
    word, length, tail = layout.word_blocks, layout.block_samples, layout.data.stop
    known = _known_words(layout, lock.header)
    span = (tail - 1.5 * word) * length  # From the middle of the head's words to the tail's.
    samples = np.pad(samples, ((0, length + MARGIN + round(max_clock * span)), (0, 0)))

    def frame(lock: Lock) -> tuple[Array, Array]:
        turned, start = _turned(samples, lock.offset), int(lock.start)
        if lock.clock or lock.start != start:
            turned, start = resampled(turned, lock.start, 1 + lock.clock, layout.samples), 0
        blocks = turned[start : start + layout.samples].reshape(layout.blocks, length, -1)
        return blocks, _words_of(layout, blocks)

    words = frame(lock)[1]
    delay, turn, spread = _against_the_head(words, known, 2 * word, max_clock * span)
    if not np.isfinite(spread):
        return None
    clock = delay / span
    lock = replace(lock, offset=lock.offset + turn / span)
    if abs(delay) > _AS_GOOD * spread:  # The timing is that of the head's middle.
        lock = replace(lock, clock=clock, start=lock.start - clock * 2 * word * length)
    blocks, words = frame(lock)
    # The head and the tail are fitted apart, so that phase noise between them is no noise.
    parts = [(words[:, part], known[:, part]) for part in (slice(2 * word), slice(2 * word, None))]
    freedoms = ((6 * word - 1) * layout.bins - 4 * layout.used.sum()) * samples.shape[1]
    noise = float(sum(_left(*part) for part in parts) / freedoms)
    level = power(words).sum() / samples.shape[1] - noise * (6 * word - 1) * layout.bins
    return replace(
        lock, clock=clock, power=max(level / power(known).sum(), 0.0), noise=noise
    ), blocks


def dc_left(layout: FrameFormat, lock: Lock, blocks: Array) -> tuple[Array, Array]:
    """The DC offset (chains,) that is still in the blocks of `read_frame`, and its variance."""
    known, split = _known_words(layout, lock.header), 2 * layout.word_blocks
    # Taking out the carrier's offset has turned a constant into a tone.
    times = lock.start + (1 + lock.clock) * np.arange(layout.samples)
    tone = np.exp(-2j * np.pi * lock.offset * times).reshape(layout.blocks, -1, 1)
    words = _words_of(layout, np.concatenate([blocks, tone], axis=2))
    head = _unexplained(words[:, :split], known[:, :split])
    tail = _unexplained(words[:, split:], known[:, split:])
    left = np.concatenate([head, tail], axis=1).reshape(-1, words.shape[-1])
    dc, variances = fitted_dc(left[:, :-1], left[:, -1])
    freedoms = (6 * layout.word_blocks - 1) * layout.bins - 4 * layout.used.sum()
    return dc, variances * len(left) / freedoms


def _known_words(layout: FrameFormat, header: Header) -> Array:
    """X (beam, block, K) of the head and then the tail. The frame's last block is not used."""
    head = _spectra(layout, head_words(layout, header)).reshape(2, 2 * layout.word_blocks, -1)
    known = np.concatenate([head, _spectra(layout, tail_words(layout, header.number))], 1)
    known[1, -1] = 0
    return known


def _words_of(layout: FrameFormat, blocks: Array) -> Array:
    """Y (beam, block, K, chain) of the same words, from a frame's blocks."""
    ends = blocks[: layout.pilots.start], blocks[layout.data.stop :]
    by_beam = [
        layout.without_prefix(each).reshape(2, -1, layout.bins, blocks.shape[2]) for each in ends
    ]
    words = np.fft.fft(np.concatenate(by_beam, 1), axis=2, norm="ortho")
    words[1, -1] = 0
    return words


def _against_the_head(
    words: Array, known: Array, split: int, reach: float
) -> tuple[float, float, float]:
    """The samples and the cycles by which the tail has drifted, and the deviation of the first.

    That is infinite if the tail does not match the head.
    """
    head, tail = (words[:, :split], known[:, :split]), (words[:, split:], known[:, split:])
    (_, _, bins, chains), frequencies = words.shape, np.fft.fftfreq(words.shape[2])
    channel, weights = _channel(*head), power(tail[1]).sum(1)[..., None]
    inside = (np.abs(frequencies) < 0.5)[:, None]  # The edge's bin is of both signs.
    noise = _left(*head) / (2 * (split - 1) * bins * chains)
    errors = noise / (power(head[1]).sum(1)[..., None] + 1e-9)
    expected = ((power(channel) - errors) * weights * inside).sum((0, 2))
    matches = (channel.conj() * _channel(*tail) * weights * inside).sum((0, 2))
    delays = np.linspace(-1, 1, _POINTS * (1 + int(reach))) * (reach + 0.1)
    delay = _summit(delays, np.abs(np.exp(2j * np.pi * np.outer(delays, frequencies)) @ matches))
    match = np.exp(2j * np.pi * delay * frequencies) @ matches
    if not abs(match) > _WHOLE * expected.sum() > 0:
        return 0.0, 0.0, np.inf
    centred = frequencies - expected @ frequencies / expected.sum()
    information = 2 * (2 * np.pi) ** 2 * max(expected @ centred**2, 0) + 1e-300
    spread = min(np.sqrt(1.5 * noise / information), 1e9)  # The head is twice as long as the tail.
    return delay * (spread < 1), float(np.angle(match) / (2 * np.pi)), float(spread)


def _header(words: Array, sync: Array, layout: FrameFormat) -> Header | None:
    first, second = np.split(words, 2, 1)
    noise = np.sqrt(_left(first, sync) / first.size) + 1e-9 * np.abs(first).max() + 1e-150
    channels = _denoised(first, sync)[:, None, ..., None].repeat(layout.word_blocks, 1)
    outputs, channels = (np.concatenate(each) / noise for each in (second, channels))
    if layout.ofdm:
        rising = np.fft.fftshift(np.arange(layout.bins))[np.fft.fftshift(layout.used)]
        symbols, variances = equalise_bins(outputs[:, rising], channels[:, rising])
    else:
        symbols, variances = equalise(outputs, channels, layout.block_symbols)
    shape = 2, layout.word_blocks, layout.block_symbols
    weights = 1 / (variances.reshape(shape) + 1e-30)
    headers = (read_header(layout, symbols.reshape(shape) * turn, weights) for turn in _TURNS)
    return next(filter(None, headers), None)


def _drift(words: Array, known: Array, reach: float, length: int) -> float:
    """The offset, within `reach`, by which the blocks turn against each other."""
    offsets = np.linspace(-reach, reach, _POINTS)
    turns = np.exp(-2j * np.pi * length * np.outer(offsets, np.arange(words.shape[1])))
    shares = known.conj() / np.sqrt(power(known).sum(1, keepdims=True) + 1e-9)
    matched = np.moveaxis(words * shares[..., None], 1, 0).reshape(words.shape[1], -1)
    return _summit(offsets, power(turns @ matched).sum(1))


def _summit(places: Array, heights: Array) -> float:
    best = int(np.clip(heights.argmax(), 1, len(places) - 2))
    left, middle, right = heights[best - 1 : best + 2]
    shift = (right - left) / (2 * (2 * middle - left - right) + 1e-300)
    return float(places[best] + np.clip(shift, -1, 1) * (places[1] - places[0]))


def _channel(words: Array, known: Array) -> Array:
    """G (..., beam, K, chain) by least squares, from words (..., beam, block, K, chain)."""
    channel: Array = (words * known.conj()[..., None]).sum(-3) / (
        power(known).sum(1)[..., None] + 1e-9
    )
    return channel


def _denoised(words: Array, known: Array) -> Array:
    """G under a prior on its taps, whose powers are those that stand out of the noise."""
    (_, blocks, bins, chains), energies = words.shape, power(known).sum(1)
    noise = _left(words, known) / (2 * (blocks - 1) * bins * chains) + 1e-12 * power(words).mean()
    matched = np.fft.ifft((words * known.conj()[..., None]).sum(1), axis=1) * bins
    totals = energies.sum(1)[:, None, None]
    profile = np.maximum(power(matched / totals) - noise / totals, 0).mean((0, 2))
    lags = np.fft.ifft(energies)[:, np.subtract.outer(range(bins), range(bins))] * bins
    taps = np.linalg.solve(
        profile[:, None] * lags + (noise or 1) * np.eye(bins), profile[:, None] * matched
    )
    return np.fft.fft(taps, axis=1)


def _unexplained(words: Array, known: Array) -> Array:
    """Y - G X."""
    return np.asarray(words - _channel(words, known)[..., None, :, :] * known[..., None])


def _left(words: Array, known: Array) -> Array:
    """The energy that G leaves unexplained."""
    return np.asarray(power(_unexplained(words, known)).sum((-4, -3, -2, -1)))


def _spectra(layout: FrameFormat, words: Array) -> Array:
    """X of words of symbols, (words, blocks, K)."""
    samples = layout.in_time(words.reshape(-1, layout.block_symbols, 1))[..., 0]
    return np.fft.fft(samples, layout.bins, norm="ortho").reshape(*words.shape[:2], -1)


def _blocks(samples: Array, layout: FrameFormat, starts: Array, count: int) -> Array:
    """The spectra (..., starts, count, K, chains) of so many blocks from each start."""
    windows = np.arange(count)[:, None] * layout.block_samples + layout.prefix
    places = np.add.outer(starts, windows + np.arange(layout.bins))
    return np.fft.fft(samples[..., places, :], axis=-2, norm="ortho")


def _turned(samples: Array, offset: float) -> Array:
    turned: Array = samples * np.exp(-2j * np.pi * offset * np.arange(len(samples)))[:, None]
    return turned
