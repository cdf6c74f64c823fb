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
        link = self.link
        layout = link.format
        received = np.fft.fft(layout.without_prefix(frame.samples), axis=1, norm="ortho")
        pilots = np.fft.fft(frame.framing.pilots, link.subcarriers, axis=1, norm="ortho")
        pilot_blocks = slice(layout.pilots.start, layout.pilots.start + len(pilots))
        data_blocks = slice(pilot_blocks.stop, len(received) - 2 * layout.word_blocks)

        variance = frame.noise_variance
        colouring = None
        if frame.distortion is not None and frame.distortion.any():
            distortion = frame.distortion[pilot_blocks]
            variance += float(distortion.mean())
            colouring = _noise(frame, frame.combiners[pilot_blocks], distortion) / (variance or 1)

        rx_array = link.rx.array
        tx_array = link.tx.array
        placed = link.rx.geometry or link.tx.geometry
        return Observation(
            received=received[pilot_blocks],
            pilots=pilots,
            precoders=frame.framing.precoders[pilot_blocks],
            combiners=frame.combiners[pilot_blocks],
            noise_variance=variance,
            frequencies_hz=link.frequencies_hz,
            carrier_hz=link.carrier,
            data=self._data(frame, received[data_blocks], data_blocks),
            rolloff=link.rolloff,
            noise_colouring=colouring,
            rx_positions_m=rx_array.positions if placed else None,
            tx_positions_m=tx_array.positions if placed else None,
            users=link.tx.terminals,
            rx_element=rx_array.element,
            tx_element=tx_array.element,
        )

    def _data(self, frame: RxFrame, received: Array, blocks: slice) -> DataBlocks | None:
        if not len(received):
            return None
        link = self.link
        baseband = frame.framing.baseband
        data = DataBlocks(
            received=received,
            precoders=frame.framing.precoders[blocks] @ baseband,
            combiners=frame.combiners[blocks],
            block_symbols=link.block_symbols,
            modulation=link.modulation,
        )
        if link.format.ofdm:
            data = replace(data, used_bins=link.format.used, prefix=link.format.prefix)
        distortion = None
        if frame.distortion is not None and frame.distortion.any():
            distortion = frame.distortion[blocks]
            data = replace(data, noise_covariances=_noise(frame, data.combiners, distortion))

        tx = replace(frame.framing.schedule(link), data=blocks)
        if not tx.is_flat:
            data = replace(data, bin_precoders=tx.data_weights()[0] @ baseband)
        rx = replace(frame.schedule(link), data=blocks)
        if not rx.is_flat:
            combiners = rx.data_weights()[0]
            data = replace(data, bin_combiners=combiners)
            if distortion is not None:
                noise = _noise(frame, combiners, distortion.mean(0, keepdims=True))
                data = replace(data, bin_noise_covariances=noise)
        return data


def _noise(frame: RxFrame, combiners: Array, distortion: Array) -> Array:
    """The covariance of the noise and the distortion behind each combiner."""
    total: Array = frame.noise_variance * hermitian(combiners) @ combiners
    return np.add(total, distortion[:, None] * np.eye(total.shape[1]), out=total)
