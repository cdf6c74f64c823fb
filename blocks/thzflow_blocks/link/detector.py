from typing import Literal

import numpy as np

from thzflow import Block, Estimate, Observation, Payload, param
from thzflow.phy import block_channels, constellation, equalise, power, whiten


class Detector(Block):
    """Equalise the data blocks in frequency, and slice their symbols in time (SC-FDE).

    With A the map from a block's N_p symbols to its K whitened bins, zero forcing gives
    (AᴴA)⁻¹Aᴴy, and LMMSE gives (AᴴA + I)⁻¹Aᴴy with its bias removed.
    """

    name = "detector"
    method: Literal["lmmse", "zf"] = param("lmmse", doc="The equaliser")
    robust: bool = param(False, doc="Count the estimate's error variance, if it has one, as noise")

    def process(self, observation: Observation, estimate: Estimate) -> Payload | None:
        data, order = observation.data, observation.fft_order
        if data is None:
            return None
        outputs, rows = whiten(data.received, data.combiners, observation.noise_variance)
        outputs = outputs[order].swapaxes(0, 1)
        channels = block_channels(rows, estimate.channel[order], data.precoders)
        if self.robust and estimate.error_variance is not None:
            reach = power(rows).sum(2).mean(1) * power(data.precoders).sum((1, 2))
            error = np.outer(
                reach * data.block_symbols / len(order), estimate.error_variance[order]
            )
            trust = 1 / np.sqrt(1 + error)[..., None]
            outputs, channels = outputs * trust, channels * trust[..., None]
        zero_forcing = self.method == "zf"
        symbols, _ = equalise(outputs, channels, data.block_symbols, zero_forcing=zero_forcing)
        return Payload(constellation(data.modulation).demodulate(symbols), symbols)
