import numpy as np

from thzflow import DataModel, Meter, Observation, Reading, Truth
from thzflow.phy import hermitian, one_blas_thread


class SpectralEfficiency(Meter):
    """The rate that the data beams allow on the true channel: mean log₂ det(I + H_eqᴴ H_eq).

    H_eq is the whitened channel of a block and bin. Pilots and guards are not charged. The
    distortion of an `adc` after the channel counts. One before it, phase noise, carrier offset and
    a short guard show only in EVM and BER.
    """

    name = "spectral_efficiency"
    quantity, unit = "Spectral efficiency", "bit/s/Hz"

    @one_blas_thread()
    def process(self, observation: Observation, truth: Truth) -> Reading | None:
        if observation.data is None:
            return None
        seen = DataModel(observation).block_channels(truth.factors)
        logs = np.linalg.slogdet(hermitian(seen) @ seen + np.eye(seen.shape[-1]))[1]
        return Reading(float(logs.mean() / np.log(2)))
