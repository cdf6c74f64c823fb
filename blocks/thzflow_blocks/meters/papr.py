import numpy as np

from thzflow import Meter, Reading, TxFrame, param
from thzflow.phy import power, raised_cosine_spectrum


class Papr(Meter):
    """The peak-to-average power ratio of the data blocks on the transmitter's RF chains.

    It is each block's peak over the chain's mean power, averaged over blocks and chains. The
    signal has the root of the link's raised-cosine pulse, and a guard's zeros do not count in
    its mean. An amplifier must back off by about this much.
    """

    name = "papr"
    quantity, unit = "PAPR", "dB"
    oversampling: int = param(
        4, ge=1, le=64, doc="Points a symbol; 1 takes the samples alone, without the pulse"
    )

    def process(self, frame: TxFrame) -> Reading | None:
        layout, fine = self.link.format, self.oversampling
        blocks = frame.samples[layout.data]
        blocks = blocks[..., blocks.any((0, 1))]
        if not blocks.size:
            return None
        filled = blocks.shape[1] if layout.ofdm else layout.block_symbols
        blocks = np.pad(blocks, ((0, 0), (0, max(layout.bins - blocks.shape[1], 0)), (0, 0)))
        signal = blocks.reshape(-1, blocks.shape[2])
        if fine > 1:
            frequencies = np.fft.fftfreq(fine * len(signal), 1 / fine)
            pulse = np.sqrt(raised_cosine_spectrum(frequencies, self.link.rolloff))
            spectrum = np.tile(np.fft.fft(signal, axis=0), (fine, 1))
            signal = np.fft.ifft(spectrum * pulse[:, None], axis=0)
        powers = power(signal).reshape(len(blocks), -1, blocks.shape[2])
        mean = powers.mean((0, 1)) * blocks.shape[1] / filled
        return Reading(float((powers.max(1) / mean).mean()))
