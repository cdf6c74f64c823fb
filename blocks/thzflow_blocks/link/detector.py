from typing import Literal

from thzflow import Block, DataModel, Estimate, Observation, Payload, param
from thzflow.phy import constellation, one_blas_thread


class Detector(Block):
    """Equalise the data blocks in frequency, and slice their symbols in time (SC-FDE).

    With A the map from a block's N_p symbols to its K whitened bins, zero forcing gives
    (AᴴA)⁻¹Aᴴy, and LMMSE gives (AᴴA + I)⁻¹Aᴴy with its bias removed. With OFDM, each bin is
    equalised alone. The streams of all users are detected jointly.
    """

    name = "detector"
    method: Literal["lmmse", "zf"] = param("lmmse", doc="The equaliser")
    robust: bool = param(False, doc="Count the estimate's error variance, if it has one, as noise")

    @one_blas_thread()
    def process(self, observation: Observation, estimate: Estimate) -> Payload | None:
        if observation.data is None:
            return None
        symbols, _ = DataModel(observation).equalise(
            estimate.factors,
            zero_forcing=self.method == "zf",
            error_variance=estimate.error_variance if self.robust else None,
        )
        return Payload(constellation(observation.data.modulation).demodulate(symbols), symbols)
