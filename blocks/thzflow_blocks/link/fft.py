import numpy as np

from thzflow import Block, DataBlocks, Observation, RxFrame
from thzflow.phy import hermitian


class Fft(Block):
    """Take each block's unitary FFT, and sort the frame into pilot and data blocks.

    y_m[k] = W_mᴴ (H[k] F_m u_m[k] + v), with bins in FFT order. Distortion that hardware has
    stated counts as noise in its own block and chain, and its mean is part of `noise_variance`.
    """

    name = "fft"

    def process(self, frame: RxFrame) -> Observation:
        link, framing = self.link, frame.framing
        received = np.fft.fft(frame.samples, axis=1, norm="ortho")
        pilots = np.fft.fft(framing.pilots, link.subcarriers, axis=1, norm="ortho")
        m, noise_variance, colouring, covariances = len(pilots), frame.noise_variance, None, None
        if frame.distortion is not None and frame.distortion.any():
            total = noise_variance * hermitian(frame.combiners) @ frame.combiners
            total += frame.distortion[:, None] * np.eye(total.shape[1])
            noise_variance += float(frame.distortion[:m].mean())
            colouring, covariances = total[:m] / (noise_variance or 1), total[m:]
        data = DataBlocks(
            received[m:],
            framing.precoders[m:] @ framing.baseband,
            frame.combiners[m:],
            link.block_symbols,
            link.modulation,
            covariances,
        )
        placed = link.rx_geometry or link.tx_geometry
        positions = (
            array.positions if placed else None for array in (link.rx_array, link.tx_array)
        )
        rx_positions, tx_positions = positions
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
            colouring,
            rx_positions,
            tx_positions,
        )
