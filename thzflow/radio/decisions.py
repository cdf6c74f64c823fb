"""Data blocks as further pilots, once their symbols are known or guessed."""

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.estimation.sensing import Sensing, whiten
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.equalise import block_channels, equalise
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.observation import Observation


class DataModel:
    """An observation's whitened data blocks. Bins are in the observation's order throughout."""

    def __init__(self, observation: Observation) -> None:
        if observation.data is None:
            raise InputError("the frame has no data blocks. Raise link.data_blocks above 0.")
        self._data = data = observation.data
        self._order = observation.fft_order
        unit = observation.noise_variance if data.noise_covariances is None else 1.0
        self.outputs, self.rows = whiten(
            data.received, data.combiners, unit, data.noise_covariances
        )
        """(K, N_d, R) and (N_d, R, N_R), as in `Sensing`"""

    def block_channels(self, channel: Array | Factors) -> Array:
        """The whitened channel that each block's streams see, (N_d, K, R, N_s)."""
        return block_channels(self.rows, channel, self._data.precoders)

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
        data, order = self._data, self._order
        outputs = self.outputs[order].swapaxes(0, 1)
        channels = self.block_channels(channel)[:, order]
        if error_variance is not None:
            reach = power(self.rows).sum(2).mean(1) * power(data.precoders).sum((1, 2))
            error = np.outer(reach * data.block_symbols / len(order), error_variance[order])
            trust = 1 / np.sqrt(1 + error)[..., None]
            outputs, channels = outputs * trust, channels * trust[..., None]
        xi = None if uncertainty is None else uncertainty[order].swapaxes(0, 1)
        return equalise(outputs, channels, data.block_symbols, zero_forcing, xi)

    def with_symbols(self, pilots: Sensing, symbols: Array) -> Sensing:
        """The pilots' model, extended by data blocks whose symbols (N_d, N_p, N_s) are certain."""
        return pilots.extended(self.outputs, self.rows, self._sent(self._spectra(symbols)))

    def with_soft_symbols(
        self, pilots: Sensing, channel: Array | Factors, symbols: Array, noise: Array
    ) -> Sensing:
        """The pilots' model, extended by what `equalise` gave, each block by its reliability."""
        mean, variance = constellation(self._data.modulation).soften(symbols, noise)
        spectra, unknown = self._spectra(mean), variance.sum(1) / len(self._order)
        # EM regresses on E|x|², not |E x|²: a decision made from y also follows y's noise.
        known = power(spectra).sum(2) + 1e-30
        stretch = np.sqrt(1 + unknown.sum(1)[:, None] / known).T[..., None]
        # What is left unknown of the symbols arrives as interference.
        gains = power(self.block_channels(channel)).sum(2)
        weight = 1 / np.sqrt(1 + gains @ unknown[..., None]).swapaxes(0, 1)
        weight *= np.clip(1 - variance.mean((1, 2)), 0, 1)[:, None] ** 2
        sent = self._sent(spectra) * (weight * stretch)
        return pilots.extended(self.outputs * (weight / stretch), self.rows, sent)

    def _spectra(self, symbols: Array) -> Array:
        spectra = np.fft.fft(symbols, len(self._order), axis=1, norm="ortho")
        return spectra[:, np.argsort(self._order)]

    def _sent(self, spectra: Array) -> Array:
        sent: Array = spectra @ self._data.precoders.swapaxes(1, 2)
        return sent.swapaxes(0, 1)
