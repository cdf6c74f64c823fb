from typing import Literal

import numpy as np

from thzflow import Block, DataModel, Estimate, Observation, Payload, Trait, param
from thzflow.phy import constellation, one_blas_thread, power

_STRONG = 100.0
"""The received power over the noise's, from which errors call for an explanation."""
_LOST = 1e7
"""A symbol whose SINR is so far under that ratio is lost to the beams, and not to the noise."""
_NO_WAY = (
    "the signal is strong, but the estimated channel leaves a stream no way through some blocks' "
    "beams, so it has errors at any SNR. Lower link.streams, raise link.phase_bits or the RF "
    "chains, or skip the first frame of a loop."
)


class Detector(Block):
    """Equalise the data blocks in frequency, and slice their symbols in time (SC-FDE).

    With A the map from a block's N_p symbols to its K whitened bins, zero forcing gives
    (AᴴA)⁻¹Aᴴy, and LMMSE gives (AᴴA + I)⁻¹Aᴴy with its bias removed. With OFDM, each bin is
    equalised alone. The streams of all users are detected jointly. If the estimate has
    tracked the pilots' phase, decisions track it on through the data blocks. If it has the receive
    chains' gains, they are taken out first.

    In a flowgraph: `detector: {type: detector, method: zf}`
    """

    name = "detector"
    traits = Trait.NONE
    method: Literal["lmmse", "zf"] = param("lmmse", doc="The equaliser")
    robust: bool = param(False, doc="Count the estimate's error variance, if it has one, as noise")

    @one_blas_thread()
    def process(self, observation: Observation, estimate: Estimate) -> Payload | None:
        if observation.data is None:
            return None
        model = DataModel(observation.without_chain_gains(estimate.chain_gains))
        symbols, variances = model.equalise(
            estimate.factors,
            zero_forcing=self.method == "zf",
            error_variance=estimate.error_variance if self.robust else None,
        )
        received_snr = power(model.outputs).mean()
        if received_snr > _STRONG and variances.max() > max(_LOST / received_snr, 0.01):
            self.report_warning(_NO_WAY)
        if estimate.phases is not None:
            phases = model.phases(symbols, variances, estimate.phases)
            symbols = symbols * np.exp(-1j * phases)[:, None, None]
        bits = constellation(observation.data.modulation).demodulate(symbols)
        return Payload(bits, symbols, variances)
