"""Data blocks as further pilots, once their symbols are known or guessed."""

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.estimation.sensing import Sensing, whiten
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.equalise import block_channels, equalise, equalise_bins
from thzflow.phy.modem.phase import data_phases
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.observation import Observation


class DataModel:
    """An observation's whitened data blocks. Bins are in the observation's order throughout."""

    def __init__(self, observation: Observation) -> None:
        if observation.data is None:
            raise InputError("the frame has no data blocks. Raise link.data_blocks above 0.")
        self._data = data = observation.data
        self._order = observation.fft_order
        variance, covariances = observation.noise_variance, data.noise_covariances
        unit = variance if covariances is None else 1.0
        self.outputs, self.rows = whiten(data.received, data.combiners, unit, covariances)
        """(K, N_d, R) and (N_d, R, N_R), as in `Sensing`"""
        self._bin_rows = None
        if data.bin_combiners is not None:  # Bins take the place of blocks.
            covariances = data.bin_noise_covariances
            unit, received = variance if covariances is None else 1.0, data.received.swapaxes(0, 1)
            outputs, self._bin_rows = whiten(received, data.bin_combiners, unit, covariances)
            self.outputs = outputs.swapaxes(0, 1)
        rising = np.argsort(observation.frequencies_hz)
        self._carriers = None if data.used_bins is None else rising[data.used_bins[rising]]

    def block_channels(self, channel: Array | Factors) -> Array:
        """The whitened channel that each block's streams see, (N_d, K, R, N_s).

        It is zero in a bin that carries nothing.
        """
        data, rows = self._data, self._bin_rows
        if data.bin_precoders is None and rows is None:
            seen = block_channels(self.rows, channel, data.precoders)
        else:  # Steered beams are the same in all blocks.
            precoders = data.precoders[0] if data.bin_precoders is None else data.bin_precoders
            seen = (self.rows[0] if rows is None else rows) @ (Factors.of(channel) @ precoders)
            seen = seen[None].repeat(len(self.rows), 0)
        return seen if data.used_bins is None else seen * data.used_bins[:, None, None]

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
        data, order = self._data, self._order if self._carriers is None else self._carriers
        outputs = self.outputs[order].swapaxes(0, 1)
        channels = self.block_channels(channel)[:, order]
        if error_variance is not None:
            reach = power(self.rows).sum(2).mean(1) * power(data.precoders).sum((1, 2))
            error = np.outer(reach * data.block_symbols / len(order), error_variance[order])
            trust = 1 / np.sqrt(1 + error)[..., None]
            outputs, channels = outputs * trust, channels * trust[..., None]
        xi = None if uncertainty is None else uncertainty[order].swapaxes(0, 1)
        if self._carriers is None:
            return equalise(outputs, channels, data.block_symbols, zero_forcing, xi)
        return equalise_bins(outputs, channels, zero_forcing, xi)

    def phases(self, symbols: Array, noise: Array, pilot_phases: Array) -> Array:
        """The phase of each block of what `equalise` gave, going on from the pilot blocks'."""
        return data_phases(symbols, noise, constellation(self._data.modulation), pilot_phases)

    def with_symbols(self, pilots: Sensing, symbols: Array) -> Sensing:
        """The pilots' model, extended by data blocks whose symbols (N_d, N_p, N_s) are certain."""
        return self._extended(pilots, self.outputs, self._sent(self._spectra(symbols)))

    def with_soft_symbols(
        self, pilots: Sensing, channel: Array | Factors, symbols: Array, noise: Array
    ) -> Sensing:
        """The pilots' model, extended by what `equalise` gave, each block by its reliability."""
        mean, variance = constellation(self._data.modulation).soften(symbols, noise)
        spectra = self._spectra(mean)
        if self._carriers is None:  # A symbol in time spreads over all bins.
            unknown = variance.sum(1, keepdims=True) / len(self._order)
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
        sent = self._sent(spectra) * (weight * stretch)
        return self._extended(pilots, self.outputs * (weight / stretch), sent)

    def _extended(self, pilots: Sensing, outputs: Array, sent: Array) -> Sensing:
        if self._bin_rows is not None:
            raise InputError(
                "data behind the receiver's delay lines cannot serve as pilots. Leave it out."
            )
        return pilots.extended(outputs, self.rows, sent)

    def _spectra(self, symbols: Array) -> Array:
        if self._carriers is None:
            spectra = np.fft.fft(symbols, len(self._order), axis=1, norm="ortho")
            return spectra[:, np.argsort(self._order)]
        spectra = np.zeros((len(symbols), len(self._order), symbols.shape[2]), complex)
        spectra[:, self._carriers] = symbols
        return spectra

    def _sent(self, spectra: Array) -> Array:
        if (by_bin := self._data.bin_precoders) is not None:
            return np.asarray(spectra.swapaxes(0, 1) @ by_bin.swapaxes(1, 2))
        sent: Array = spectra @ self._data.precoders.swapaxes(1, 2)
        return sent.swapaxes(0, 1)
