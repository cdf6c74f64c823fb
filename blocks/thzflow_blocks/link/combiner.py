from thzflow import AntennaFrame, Beams, RxFrame, Trait
from thzflow.phy import power
from thzflow_blocks.link.beams import BeamBlock, schedule_of


class Combiner(BeamBlock):
    """Combine the antennas into RF chains through quantised phase shifters: y = W_RFᴴ r.

    (blocks, K, N_R) -> (blocks, K, N_RF). The noise leaves with covariance σ² W_RFᴴ W_RF.
    Steered beams may have delay lines too, which act on each bin of the data blocks.

    In a flowgraph: `combiner: {type: combiner}`
    """

    name = "combiner"
    traits = Trait.COMBINES

    def process(self, frame: AntennaFrame, beams: Beams | None = None) -> RxFrame:
        schedule = schedule_of(self.link, "rx", self.rng, self.usable(beams))
        distortion = None
        if frame.distortion is not None:
            distortion = (frame.distortion[:, None] @ power(schedule.weights))[:, 0]
        return RxFrame(
            samples=schedule.apply(frame.samples),
            framing=frame.framing,
            noise_variance=frame.noise_variance,
            combiners=schedule.weights,
            distortion=distortion,
            delays=schedule.delays,
        )
