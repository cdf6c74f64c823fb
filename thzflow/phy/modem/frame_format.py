"""Where a frame's symbols go: in time or on subcarriers, and in which blocks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzflow.phy.linalg import Array


@dataclass(frozen=True)
class FrameFormat:
    """Pilot blocks, then data blocks, each with a guard for `taps` and a window of `bins` samples.

    A single carrier fills the window with symbols and then zeros. OFDM puts its symbols on the
    bins between `empty_bins` at each edge, and a cyclic prefix before the window.

    With `sync_symbols`, four words of so many symbols come before the pilots and two after the
    data. A link's own format is `link.format`.
    """

    bins: int
    """K, the size of the FFT"""
    taps: int
    """L, the taps of the longest channel that the guard holds"""
    pilot_blocks: int
    """M, the blocks of pilots"""
    data_blocks: int
    """N_d, the blocks of data"""
    ofdm: bool = False
    """Whether the symbols are on subcarriers, and not in time"""
    pilot_spacing: int = 1
    """With OFDM, every so-many-th bin carries a pilot"""
    empty_bins: int = 0
    """With OFDM, the bins at each edge of the band that carry nothing"""
    sync_symbols: int = 0
    """The symbols in each word of the preamble, or 0 without one"""

    @property
    def block_symbols(self) -> int:
        """N_p, the symbols in a block."""
        if self.ofdm:
            return self.bins - 2 * self.empty_bins
        return self.bins - (self.taps - 1)

    @property
    def prefix(self) -> int:
        """The samples of the cyclic prefix. A single carrier has none."""
        return self.taps - 1 if self.ofdm else 0

    @property
    def block_samples(self) -> int:
        """The samples of a block, with its guard."""
        return self.prefix + self.bins

    @property
    def word_blocks(self) -> int:
        """The blocks of one word. It takes two to tell the channel from the noise."""
        blocks: int = math.ceil(self.sync_symbols / max(self.block_symbols, 1))
        return max(blocks, 2) if blocks else 0

    @property
    def pilots(self) -> slice:
        """Which of a frame's blocks hold the pilots."""
        return slice(4 * self.word_blocks, 4 * self.word_blocks + self.pilot_blocks)

    @property
    def data(self) -> slice:
        """Which of a frame's blocks hold the data."""
        return slice(self.pilots.stop, self.pilots.stop + self.data_blocks)

    @property
    def blocks(self) -> int:
        """The blocks of a whole frame, with those of the preamble."""
        return self.pilot_blocks + self.data_blocks + 6 * self.word_blocks

    @property
    def samples(self) -> int:
        """The samples of a whole frame on one chain."""
        return self.blocks * self.block_samples

    @cached_property
    def used(self) -> Array:
        """(K,): whether each bin carries anything, in FFT order."""
        return np.isin(np.arange(self.bins), self._numbers % self.bins)

    @cached_property
    def comb(self) -> Array:
        """(N_p,): whether each symbol of a pilot block is sent. One tooth is at the carrier."""
        if not self.ofdm:
            return np.ones(self.block_symbols, bool)
        comb: Array = self._numbers % self.pilot_spacing == 0
        return comb

    def in_time(self, symbols: Array) -> Array:
        """The samples of blocks of symbols (blocks, N_p, chains), without their guard.

        They are (blocks, K, chains) with OFDM, and else the symbols themselves.
        """
        if not self.ofdm:
            return symbols
        spectra = np.zeros((len(symbols), self.bins, symbols.shape[2]), complex)
        spectra[:, self._numbers] = symbols
        return np.fft.ifft(spectra, axis=1, norm="ortho")

    def guarded(self, blocks: Array) -> Array:
        """What `in_time` gives, with its guard: (blocks, block_samples, chains)."""
        zeros = self.bins - blocks.shape[1]
        return self.with_prefix(np.pad(blocks, ((0, 0), (0, zeros), (0, 0))))

    def with_prefix(self, windows: Array) -> Array:
        """Windows (blocks, K, chains) with their prefix: (blocks, block_samples, chains)."""
        if not self.prefix:
            return windows
        return np.concatenate([windows[:, -self.prefix :], windows], axis=1)

    def without_prefix(self, blocks: Array) -> Array:
        """The windows (blocks, K, chains) of blocks (blocks, block_samples, chains)."""
        return blocks[:, self.prefix :]

    @cached_property
    def _numbers(self) -> Array:
        """The used bins, rising, as steps from the carrier."""
        return np.arange(self.empty_bins, self.bins - self.empty_bins) - self.bins // 2
