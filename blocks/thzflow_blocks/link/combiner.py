from thzflow import AntennaFrame, Block, RxFrame
from thzflow_blocks.link.beams import frame_beams


class Combiner(Block):
    """Combine the antennas into RF chains through quantised phase shifters: y = W_RFᴴ r.

    (blocks, K, N_R) -> (blocks, K, N_RF). The noise leaves with covariance σ² W_RFᴴ W_RF.
    """

    name = "combiner"

    def process(self, frame: AntennaFrame) -> RxFrame:
        combiners = frame_beams(self, self.link.rx_antennas)
        samples = frame.samples @ combiners.conj()
        return RxFrame(samples, frame.framing, frame.noise_variance, combiners)
