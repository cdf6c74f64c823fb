from thzflow import AntennaFrame, Beams, RxFrame
from thzflow.phy import power
from thzflow_blocks.link.beams import BeamBlock


class Combiner(BeamBlock):
    """Combine the antennas into RF chains through quantised phase shifters: y = W_RFᴴ r.

    (blocks, K, N_R) -> (blocks, K, N_RF). The noise leaves with covariance σ² W_RFᴴ W_RF.
    """

    name = "combiner"

    def process(self, frame: AntennaFrame, beams: Beams | None = None) -> RxFrame:
        link, beams = self.link, self.usable(beams)
        steered = beams.combiner if beams else None
        combiners = self.frame_beams(link.rx_antennas, link.rx_chains, link.rx_connection, steered)
        samples = frame.samples @ combiners.conj()
        distortion = (
            None
            if frame.distortion is None
            else (frame.distortion[:, None] @ power(combiners))[:, 0]
        )
        return RxFrame(samples, frame.framing, frame.noise_variance, combiners, distortion)
