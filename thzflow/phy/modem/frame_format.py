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
    data; see `preamble.py`.
    """

    bins: int
    taps: int
    pilot_blocks: int
    data_blocks: int
    ofdm: bool = False
    pilot_spacing: int = 1
    empty_bins: int = 0
    sync_symbols: int = 0

    @property
    def block_symbols(self) -> int:
        return self.bins - (2 * self.empty_bins if self.ofdm else self.taps - 1)

    @property
    def prefix(self) -> int:
        return self.ofdm * (self.taps - 1)

    @property
    def block_samples(self) -> int:
        return self.prefix + self.bins

    @property
    def word_blocks(self) -> int:
        """It takes two blocks to tell the channel from the noise."""
        blocks: int = math.ceil(self.sync_symbols / max(self.block_symbols, 1))
        return max(blocks, 2) if blocks else 0

    @property
    def pilots(self) -> slice:
        return slice(4 * self.word_blocks, 4 * self.word_blocks + self.pilot_blocks)

    @property
    def data(self) -> slice:
        return slice(self.pilots.stop, self.pilots.stop + self.data_blocks)

    @property
    def blocks(self) -> int:
        return self.pilot_blocks + self.data_blocks + 6 * self.word_blocks

    @property
    def samples(self) -> int:
        """Of a whole frame on one chain."""
        return self.blocks * self.block_samples

    @cached_property
    def used(self) -> Array:
        """Whether each bin carries anything, in FFT order."""
        return np.isin(np.arange(self.bins), self._numbers % self.bins)

    @cached_property
    def comb(self) -> Array:
        """Whether each of a pilot block's symbols is sent. The comb has a tooth at the carrier."""
        if not self.ofdm:
            return np.ones(self.block_symbols, bool)
        comb: Array = self._numbers % self.pilot_spacing == 0
        return comb

    def in_time(self, symbols: Array) -> Array:
        """The samples of blocks of symbols (blocks, N_p, chains), without their guard."""
        if not self.ofdm:
            return symbols
        spectra = np.zeros((len(symbols), self.bins, symbols.shape[2]), complex)
        spectra[:, self._numbers] = symbols
        return np.fft.ifft(spectra, axis=1, norm="ortho")

    def guarded(self, blocks: Array) -> Array:
        """Those samples with their guard."""
        zeros = self.bins - blocks.shape[1]
        return self.with_prefix(np.pad(blocks, ((0, 0), (0, zeros), (0, 0))))

    def with_prefix(self, windows: Array) -> Array:
        if not self.prefix:
            return windows
        return np.concatenate([windows[:, -self.prefix :], windows], axis=1)

    def without_prefix(self, blocks: Array) -> Array:
        return blocks[:, self.prefix :]

    @cached_property
    def _numbers(self) -> Array:
        """The used bins, rising, as steps from the carrier."""
        return np.arange(self.empty_bins, self.bins - self.empty_bins) - self.bins // 2
