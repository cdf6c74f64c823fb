from thzflow import Meter, Observation, Reading, Truth
from thzflow.phy import digital_rate


class DigitalLimit(Meter):
    """The spectral efficiency of a fully digital link with perfect channel knowledge.

    Each bin has its own precoder and the data's power, poured over up to link.streams modes.
    """

    name = "digital_limit"
    quantity, unit, bound = "Spectral efficiency", "bit/s/Hz", True

    def process(self, observation: Observation, truth: Truth) -> Reading:
        snr = observation.pilots.shape[2] / max(observation.noise_variance, 1e-30)
        return Reading(digital_rate(truth.channel, snr, self.link.streams))
