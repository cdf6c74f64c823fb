import numpy as np

from thzflow import Block, DataBlocks, Observation, RxFrame
from thzflow.phy import hermitian


class Fft(Block):
    """Take each block's unitary FFT, and sort the frame into pilot and data blocks.

    y_m[k] = W_mᴴ (H[k] F_m u_m[k] + v), with bins in FFT order. Distortion that hardware has
    stated counts as noise: for the pilots by its mean, and for data in each block and chain.
    """

    name = "fft"

    def process(self, frame: RxFrame) -> Observation:
        link, framing = self.link, frame.framing
        received = np.fft.fft(frame.samples, axis=1, norm="ortho")
        pilots = np.fft.fft(framing.pilots, link.subcarriers, axis=1, norm="ortho")
        m, noise_variance, covariances = len(pilots), frame.noise_variance, None
        if frame.distortion is not None:
            covariances = noise_variance * hermitian(frame.combiners[m:]) @ frame.combiners[m:]
            covariances += frame.distortion[m:, None] * np.eye(link.rf_chains)
            noise_variance += float(frame.distortion[:m].mean())
        data = DataBlocks(
            received[m:],
            framing.precoders[m:] @ framing.baseband,
            frame.combiners[m:],
            link.block_symbols,
            link.modulation,
            covariances,
        )
        return Observation(
            received[:m],
            pilots,
            framing.precoders[:m],
            frame.combiners[:m],
            noise_variance,
            link.frequencies_hz,
            link.carrier,
            data if len(data.received) else None,
            link.rolloff,
        )
