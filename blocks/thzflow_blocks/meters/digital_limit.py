from thzflow import AntennaFrame, Meter, Reading, Truth
from thzflow.phy import digital_rate


class DigitalLimit(Meter):
    """The spectral efficiency of a fully digital link with perfect channel knowledge.

    Each bin has its own precoder and the data's power, poured over up to link.streams modes.
    """

    name = "digital_limit"
    quantity, unit, bound = "Spectral efficiency", "bit/s/Hz", True

    def process(self, frame: AntennaFrame, truth: Truth) -> Reading:
        snr = self.link.tx_chains / max(frame.noise_variance, 1e-30)
        return Reading(digital_rate(truth.factors.rows(), snr, self.link.streams))
