from typing import Literal

import numpy as np

from thzflow import Block, DataModel, Estimate, Observation, Payload, Trait, param
from thzflow.phy import constellation, one_blas_thread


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
        if estimate.phases is not None:
            phases = model.phases(symbols, variances, estimate.phases)
            symbols = symbols * np.exp(-1j * phases)[:, None, None]
        bits = constellation(observation.data.modulation).demodulate(symbols)
        return Payload(bits, symbols, variances)
