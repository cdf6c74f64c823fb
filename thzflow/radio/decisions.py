"""Data blocks as further pilots, once their symbols are known or guessed."""

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.equalise import equalise, equalise_bins
from thzflow.phy.modem.phase import data_phases
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.data_blocks import white_data
from thzflow.radio.observation import Observation


class DataModel:
    """An observation's whitened data blocks. Bins are in the observation's order throughout."""

    def __init__(self, observation: Observation) -> None:
        if observation.data is None:
            raise InputError("the frame has no data blocks. Raise link.data_blocks above 0.")
        self._data = data = observation.data
        self._white = white_data(data, observation.noise_variance)
        self.outputs = self._white.outputs
        """(K, N_d, R), as in `Sensing`"""
        self.rows = self._white.rows
        """(N_d, R, N_R), as in `Sensing`"""
        self._fft_order = observation.fft_order
        self._carriers = None
        """With OFDM, the bins that carry symbols, in the order of the symbols"""
        if data.used_bins is not None:
            rising = np.argsort(observation.frequencies_hz)
            self._carriers = rising[data.used_bins[rising]]

    def block_channels(self, channel: Array | Factors) -> Array:
        """The whitened channel that each block's streams see, (N_d, K, R, N_s).

        It is zero in a bin that carries nothing.
        """
        seen = self._white.channels(channel)
        if self._data.used_bins is None:
            return seen
        return np.asarray(seen * self._data.used_bins[:, None, None])

    def equalise(
        self,
        channel: Array | Factors,
        *,
        zero_forcing: bool = False,
        uncertainty: Array | None = None,
        error_variance: Array | None = None,
    ) -> tuple[Array, Array]:
        """Unbiased symbol estimates (N_d, N_p, N_s), and the variance of their errors.

        The channel's error may come as Ξ, `uncertainty` (K, N_d, N_s, N_s), or as the
        `error_variance` (K,) of an entry, which then counts as noise.
        """
        data = self._data
        bins = self._fft_order if self._carriers is None else self._carriers
        outputs = self.outputs[bins].swapaxes(0, 1)
        channels = self.block_channels(channel)[:, bins]
        if error_variance is not None:
            beam_gains = power(self.rows).sum(2).mean(1) * power(data.precoders).sum((1, 2))
            error = np.outer(beam_gains * data.block_symbols / len(bins), error_variance[bins])
            trust = 1 / np.sqrt(1 + error)[..., None]
            outputs = outputs * trust
            channels = channels * trust[..., None]
        if uncertainty is not None:
            uncertainty = uncertainty[bins].swapaxes(0, 1)
        if self._carriers is None:
            return equalise(outputs, channels, data.block_symbols, zero_forcing, uncertainty)
        return equalise_bins(outputs, channels, zero_forcing, uncertainty)

    def phases(self, symbols: Array, noise: Array, pilot_phases: Array) -> Array:
        """The phase of each block of what `equalise` gave, going on from the pilot blocks'."""
        return data_phases(symbols, noise, constellation(self._data.modulation), pilot_phases)

    def with_symbols(self, pilots: Sensing, symbols: Array) -> Sensing:
        """The pilots' model, extended by data blocks whose symbols (N_d, N_p, N_s) are certain."""
        sent = self._white.radiated(self._spectra(symbols))
        return self._white.beside(pilots, self.outputs, sent)

    def with_soft_symbols(
        self, pilots: Sensing, channel: Array | Factors, symbols: Array, noise: Array
    ) -> Sensing:
        """The pilots' model, extended by what `equalise` gave, each block by its reliability."""
        mean, variance = constellation(self._data.modulation).soften(symbols, noise)
        spectra = self._spectra(mean)
        if self._carriers is None:  # A symbol in time spreads over all bins.
            unknown = variance.sum(1, keepdims=True) / len(self._fft_order)
            doubt = variance.mean((1, 2))[:, None, None]
        else:
            unknown = self._spectra(variance).real
            doubt = unknown.mean(2, keepdims=True)
        # EM regresses on E|x|², not |E x|²: a decision made from y also follows y's noise.
        known = power(spectra).sum(2, keepdims=True) + 1e-30
        stretch = np.sqrt(1 + unknown.sum(2, keepdims=True) / known).swapaxes(0, 1)
        # What is left unknown of the symbols arrives as interference.
        interference = (power(self.block_channels(channel)).sum(2) * unknown).sum(2, keepdims=True)
        weight = (np.clip(1 - doubt, 0, 1) ** 2 / np.sqrt(1 + interference)).swapaxes(0, 1)
        sent = self._white.radiated(spectra) * (weight * stretch)
        return self._white.beside(pilots, self.outputs * (weight / stretch), sent)

    def _spectra(self, symbols: Array) -> Array:
        """Blocks of symbols (N_d, N_p, N_s) in the bins, (N_d, K, N_s)."""
        bins = len(self._fft_order)
        if self._carriers is None:
            spectra = np.fft.fft(symbols, bins, axis=1, norm="ortho")
            return spectra[:, np.argsort(self._fft_order)]
        spectra = np.zeros((len(symbols), bins, symbols.shape[2]), complex)
        spectra[:, self._carriers] = symbols
        return spectra
