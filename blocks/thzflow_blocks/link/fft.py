import numpy as np

from thzflow import Block, DataBlocks, Observation, RxFrame


class Fft(Block):
    """Take each block's unitary FFT, and sort the frame into pilot and data blocks.

    y_m[k] = W_mᴴ (H[k] F_m u_m[k] + v), with bins in FFT order.
    """

    name = "fft"

    def process(self, frame: RxFrame) -> Observation:
        link, framing = self.link, frame.framing
        received = np.fft.fft(frame.samples, axis=1, norm="ortho")
        pilots = np.fft.fft(framing.pilots, link.subcarriers, axis=1, norm="ortho")
        m = len(pilots)
        data = DataBlocks(
            received[m:],
            framing.precoders[m:] @ framing.baseband,
            frame.combiners[m:],
            link.block_symbols,
            link.modulation,
        )
        return Observation(
            received[:m],
            pilots,
            framing.precoders[:m],
            frame.combiners[:m],
            frame.noise_variance,
            link.frequencies_hz,
            link.carrier,
            data if len(data.received) else None,
            link.rolloff,
        )
