import numpy as np

from thzflow import AntennaFrame, Beams, RxFrame, Trait
from thzflow.phy import Array, power
from thzflow_blocks.link.beams import BeamBlock, combiners_of


class Combiner(BeamBlock):
    """Combine the antennas into RF chains through quantised phase shifters: y = W_RFᴴ r.

    (blocks, K, N_R) -> (blocks, K, N_RF). The noise leaves with covariance σ² W_RFᴴ W_RF.
    Steered beams may have delay lines too, which act on each bin of the data blocks.

    In a flowgraph: `combiner: {type: combiner}`
    """

    name = "combiner"
    traits = Trait.COMBINES

    def process(self, frame: AntennaFrame, beams: Beams | None = None) -> RxFrame:
        link, beams = self.link, self.usable(beams)
        combiners = combiners_of(link, self.rng, beams.combiner if beams else None)
        samples = frame.samples @ combiners.conj()
        delays = beams.rx_delays if beams else None
        if beams and delays is not None:
            data = link.format.data
            samples[data] = self._delayed(frame.samples[data], beams.combiner, delays)
        distortion = (
            None
            if frame.distortion is None
            else (frame.distortion[:, None] @ power(combiners))[:, 0]
        )
        return RxFrame(samples, frame.framing, frame.noise_variance, combiners, distortion, delays)

    def _delayed(self, blocks: Array, combiner: Array, delays: Array) -> Array:
        link = self.link
        spectra = np.fft.fft(link.format.without_prefix(blocks), axis=1).swapaxes(0, 1)
        combined = spectra @ (combiner.conj() * link.turns(delays))
        return link.format.with_prefix(np.fft.ifft(combined.swapaxes(0, 1), axis=1))
