from dataclasses import replace

import numpy as np

from thzflow import Block, DataBlocks, Observation, RxFrame, Trait
from thzflow.phy import Array, hermitian


class Fft(Block):
    """Take each block's unitary FFT, and sort the frame into pilot and data blocks.

    y_m[k] = W_mᴴ (H[k] F_m u_m[k] + v), with bins in FFT order and any prefix dropped. Distortion
    that hardware has stated counts as noise in its own block and chain, and its mean is part of
    `noise_variance`.

    In a flowgraph: `fft: {type: fft}`
    """

    name = "fft"
    traits = Trait.NONE

    def process(self, frame: RxFrame) -> Observation:
        link, framing, layout = self.link, frame.framing, self.link.format
        received = np.fft.fft(layout.without_prefix(frame.samples), axis=1, norm="ortho")
        pilots = np.fft.fft(framing.pilots, link.subcarriers, axis=1, norm="ortho")
        sounding = slice(layout.pilots.start, layout.pilots.start + len(pilots))
        carrying = slice(sounding.stop, len(received) - 2 * layout.word_blocks)
        variance, colouring = frame.noise_variance, None
        if frame.distortion is not None and frame.distortion.any():
            variance += float(frame.distortion[sounding].mean())
            total = _noise(frame, frame.combiners[sounding], frame.distortion[sounding])
            colouring = total / (variance or 1)
        placed = link.rx_geometry or link.tx_geometry
        rx_positions, tx_positions = (
            array.of_one_user.positions if placed else None
            for array in (link.rx_array, link.tx_array)
        )
        data = self._data(frame, received[carrying], carrying) if len(received[carrying]) else None
        return Observation(
            received=received[sounding],
            pilots=pilots,
            precoders=framing.precoders[sounding],
            combiners=frame.combiners[sounding],
            noise_variance=variance,
            frequencies_hz=link.frequencies_hz,
            carrier_hz=link.carrier,
            data=data,
            rolloff=link.rolloff,
            noise_colouring=colouring,
            rx_positions_m=rx_positions,
            tx_positions_m=tx_positions,
            users=link.users,
            rx_element=link.rx.array.element,
            tx_element=link.tx.array.element,
        )

    def _data(self, frame: RxFrame, received: Array, blocks: slice) -> DataBlocks:
        link, framing, combiners = self.link, frame.framing, frame.combiners[blocks]
        precoders = framing.precoders[blocks] @ framing.baseband
        data = DataBlocks(received, precoders, combiners, link.block_symbols, link.modulation)
        if link.format.ofdm:
            data = replace(data, used_bins=link.format.used, prefix=link.format.prefix)
        if framing.delays is not None:
            steered = framing.precoders[blocks][0] * link.turns(framing.delays)
            data = replace(data, bin_precoders=steered @ framing.baseband)
        if frame.delays is not None:
            data = replace(data, bin_combiners=combiners[0] * link.turns(frame.delays).conj())
        if frame.distortion is None or not frame.distortion.any():
            return data
        if data.bin_combiners is not None:
            by_bin = _noise(frame, data.bin_combiners, frame.distortion[blocks].mean(0)[None])
            data = replace(data, bin_noise_covariances=by_bin)
        return replace(data, noise_covariances=_noise(frame, combiners, frame.distortion[blocks]))


def _noise(frame: RxFrame, combiners: Array, distortion: Array) -> Array:
    """The covariance of the noise and the distortion behind each combiner."""
    total: Array = frame.noise_variance * hermitian(combiners) @ combiners
    return np.add(total, distortion[:, None] * np.eye(total.shape[1]), out=total)
