"""The data part of an observation, and its whitened model."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.common.errors import InputError
from thzflow.flow.declare.items import freeze_arrays
from thzflow.phy.estimation.sensing import Sensing, whiten
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array
from thzflow.phy.modem.equalise import block_channels
from thzflow.phy.modem.symbols import Modulation


@dataclass(frozen=True, eq=False)
class DataBlocks:
    """The data part of a frame: as the pilots' model, with unknown symbols in their place."""

    received: Array
    """(N_d, K, N_RF): each block's spectrum on each receive chain, as complex amplitudes"""
    precoders: Array
    """(N_d, N_T, N_s): F_RF F_BB, the complex gains from the streams to the antennas"""
    combiners: Array
    """(N_d, N_R, N_RF): the receiver's phase shifters, as complex gains"""
    block_symbols: int
    """N_p, the symbols in a block"""
    modulation: Modulation
    """The name of the constellation, such as `qpsk`"""
    noise_covariances: Array | None = None
    """(N_d, N_RF, N_RF): the noise's covariance on the scale of `received` squared, where hardware
    makes it other than noise_variance · WᴴW"""
    used_bins: Array | None = None
    """(K,): with OFDM, whether each bin carries a symbol. Those count up in frequency."""
    prefix: int | None = None
    """With OFDM, the samples of the cyclic prefix"""
    bin_precoders: Array | None = None
    """(K, N_T, N_s): behind delay lines, each bin's own. `precoders` then hold at the carrier."""
    bin_combiners: Array | None = None
    """(K, N_R, N_RF), likewise"""
    bin_noise_covariances: Array | None = None
    """(K, N_RF, N_RF): with `bin_combiners`, in place of `noise_covariances`"""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def guard(self) -> int:
        """L - 1, the samples of a block's zeros or of its prefix."""
        if self.prefix is not None:
            return self.prefix
        return int(self.received.shape[1]) - self.block_symbols

    def precoders_in(self, k: int) -> Array:
        """What bin k sees of the precoders, (N_d, N_T, N_s)."""
        if self.bin_precoders is None:
            return self.precoders
        return np.broadcast_to(self.bin_precoders[k], self.precoders.shape)


def of_chains(data: DataBlocks, chains: Array, gains: Array) -> DataBlocks:
    """What some receive `chains` got, with their `gains` divided out."""

    def beams(combiners: Array | None) -> Array | None:
        return None if combiners is None else combiners[..., chains]

    def noise(covariances: Array | None) -> Array | None:
        return None if covariances is None else covariances[:, chains[:, None], chains]

    return replace(
        data,
        received=data.received[..., chains] / gains,
        combiners=data.combiners[..., chains],
        noise_covariances=noise(data.noise_covariances),
        bin_combiners=beams(data.bin_combiners),
        bin_noise_covariances=noise(data.bin_noise_covariances),
    )


class WhiteData:
    """Data blocks with unit white noise: `outputs` (K, N_d, R) and `rows` (N_d, R, N_R).

    This class is for beams that are the same in all bins.
    """

    def __init__(self, data: DataBlocks, variance: float) -> None:
        self._data = data
        self.outputs, self.rows = _whitened(
            data.received, data.combiners, variance, data.noise_covariances
        )

    def channels(self, channel: Array | Factors) -> Array:
        """What each block's streams see of a channel, (N_d, K, R, N_s)."""
        return block_channels(self.rows, channel, self._data.precoders)

    def radiated(self, spectra: Array) -> Array:
        """What the streams' `spectra` (N_d, K, N_s) put on the antennas, (K, N_d, N_T)."""
        by_block: Array = spectra @ self._data.precoders.swapaxes(1, 2)
        return by_block.swapaxes(0, 1)

    def beside(self, pilots: Sensing, outputs: Array, sent: Array) -> Sensing:
        """The pilots' model, with these blocks as further pilots."""
        return pilots.extended(outputs, self.rows, sent)


class _BehindDelayLines(WhiteData):
    """Each bin has its own beams, at one end or at both. All blocks have the same."""

    def __init__(self, data: DataBlocks, variance: float) -> None:
        super().__init__(data, variance)
        self._precoders = data.precoders[0] if data.bin_precoders is None else data.bin_precoders
        self._rows = self.rows[0]
        if data.bin_combiners is not None:  # Bins take the place of blocks.
            by_bin = data.received.swapaxes(0, 1)
            outputs, self._rows = _whitened(
                by_bin, data.bin_combiners, variance, data.bin_noise_covariances
            )
            self.outputs = outputs.swapaxes(0, 1)

    def channels(self, channel: Array | Factors) -> Array:
        seen: Array = self._rows @ (Factors.of(channel) @ self._precoders)
        return seen[None].repeat(len(self.rows), 0)

    def radiated(self, spectra: Array) -> Array:
        return np.asarray(spectra.swapaxes(0, 1) @ self._precoders.swapaxes(-1, -2))

    def beside(self, pilots: Sensing, outputs: Array, sent: Array) -> Sensing:
        if self._data.bin_combiners is not None:
            raise InputError(
                "data behind the receiver's delay lines cannot serve as pilots. Leave it out."
            )
        return super().beside(pilots, outputs, sent)


def white_data(data: DataBlocks, variance: float) -> WhiteData:
    """For thermal noise of this `variance` at each antenna."""
    if data.bin_precoders is None and data.bin_combiners is None:
        return WhiteData(data, variance)
    return _BehindDelayLines(data, variance)


def _whitened(
    received: Array, combiners: Array, variance: float, covariances: Array | None
) -> tuple[Array, Array]:
    if covariances is None:
        return whiten(received, combiners, variance)
    return whiten(received, combiners, 1.0, covariances)
