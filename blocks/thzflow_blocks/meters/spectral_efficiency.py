import numpy as np

from thzflow import DataModel, Meter, Observation, Reading, Trait, Truth
from thzflow.phy import Array, hermitian, one_blas_thread, power
from thzflow_blocks.meters.users import rates

_HIGHEST_SNR = 0.999e10
"""Whitening takes a received SNR over 100 dB for 100 dB."""


class SpectralEfficiency(Meter):
    """The rate that the data beams allow on the true channel: mean log₂ det(I + H_eqᴴ H_eq).

    H_eq is the whitened channel of a block and bin. An empty bin counts as a rate of zero. Pilots
    and guards are not charged, and bit/s/Hz is per symbol rate: the pulse's excess bandwidth is not
    charged either. The distortion of an `adc` after the channel counts. One before it, phase noise,
    carrier offset and a short guard show only in EVM and BER.

    With several users this is the sum rate, which joint decoding reaches. A user's own rate takes
    the others for noise, so those rates add up to less.

    In a flowgraph: `rate: {type: spectral_efficiency}`
    """

    name = "spectral_efficiency"
    traits = Trait.NONE
    quantity = "Spectral efficiency"
    unit = "bit/s/Hz"

    @one_blas_thread()
    def process(self, observation: Observation, truth: Truth) -> Reading | None:
        if observation.data is None:
            return None
        model = DataModel(observation)
        if power(model.outputs).mean() > _HIGHEST_SNR:
            self.report_warning("the rate is that at a received SNR of 100 dB. Lower the SNR.")
        seen = model.block_channels(truth.factors)
        return rates(observation, lambda chosen: _rate(seen[..., chosen]), streams=seen.shape[3])


def _rate(seen: Array) -> float:
    logs = np.linalg.slogdet(hermitian(seen) @ seen + np.eye(seen.shape[-1]))[1]
    return float(logs.mean() / np.log(2))
