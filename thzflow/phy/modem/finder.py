"""Find where sync words may start in a stream."""

import numpy as np
import scipy

from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.preamble import sync_words

_FALSE_ALARM = 1e-7
"""For each sample of noise. A false peak costs only the time to read its header."""
_LONGEST_SCAN = 2048
_OFFSET_STEP = 0.5
"""Cycles over a word. An offset midway between two steps loses 1 dB."""


class Finder:
    """Correlates `length` samples at a time with words A and B, at each of some `offsets`.

    A start's score adds up each word's squared correlation coefficient on each chain, times the
    word's samples. That is 1 on average for each in noise, at any gain.
    """

    def __init__(self, layout: FrameFormat, chains: int, max_offset: float) -> None:
        words = np.array([layout.guarded(layout.in_time(w[..., None])) for w in sync_words(layout)])
        words = words.reshape(2, -1)
        self.word = word = words.shape[1]
        # No scan waits for samples beyond the frame that starts in it.
        self.length = min(max(_LONGEST_SCAN, 8 * word), layout.samples - layout.block_samples)
        self.starts = self.length - 3 * word + 1
        self.step = _OFFSET_STEP / word
        reach = round(max_offset / self.step)
        self.offsets = self.step * np.arange(-reach, reach + 1)
        """Cycles a sample"""
        turned = words * np.exp(2j * np.pi * np.outer(self.offsets, np.arange(word)))[:, None]
        turned /= np.linalg.norm(words, axis=1)[:, None]
        self._size = scipy.fft.next_fast_len(self.length)
        self._templates = np.fft.fft(turned, self._size).conj().astype(np.complex64)[:, :, None]
        chance = _FALSE_ALARM / len(self.offsets)
        self.threshold = float(scipy.special.gammainccinv(2 * chains, chance))
        self.perfect = 2 * chains * word
        """The score of one path without noise"""

    def scores(self, samples: Array) -> Array:
        """(offsets, starts) for samples (length, chains)."""
        samples = samples.T / (np.abs(samples).max() or 1)
        sums = np.pad(power(samples).cumsum(1), ((0, 0), (1, 0)))
        levels = (sums[:, self.word :] - sums[:, : -self.word]) / self.word + 1e-9
        spectra = scipy.fft.fft(samples.astype(np.complex64), self._size)
        matched = scipy.fft.ifft(self._templates * spectra)[..., : levels.shape[1]]
        first, second = (power(matched) / levels).sum(2).swapaxes(0, 1)
        scores: Array = first[:, : self.starts] + second[:, 2 * self.word :]
        return scores
