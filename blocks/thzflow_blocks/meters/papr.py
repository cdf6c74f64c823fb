import numpy as np

from thzflow import BeamSchedule, Meter, Reading, Trait, TxFrame, param
from thzflow.phy import Array, power, raised_cosine_spectrum

_VALUES_AT_ONCE = 1 << 20
_SILENT = 1e-20
"""Against the strongest antenna's power. Less is what rounding leaves of beams that cancel."""


class Papr(Meter):
    """The peak-to-average power ratio of the data blocks at the transmit antennas.

    It is each block's peak over the antenna's mean power, averaged over the blocks and over the
    antennas that send. The signal has the root of the link's raised-cosine pulse, and its mean
    includes the guard. An antenna adds up all streams, so more streams give higher peaks. An
    amplifier must back off by about this much.

    In a flowgraph: `papr: {type: papr, oversampling: 8}`
    """

    name = "papr"
    traits = Trait.NONE
    quantity = "PAPR"
    unit = "dB"
    oversampling: int = param(
        4, ge=1, le=64, doc="Points a symbol; 1 takes the samples alone, without the pulse"
    )

    def process(self, frame: TxFrame) -> Reading | None:
        blocks = self._data_blocks(frame)
        if not blocks.any():
            return None
        schedule = frame.framing.schedule(self.link)
        antennas = schedule.weights.shape[1]
        step = max(_VALUES_AT_ONCE // (blocks.size * self.oversampling), 1)
        peaks = np.empty(antennas)
        means = np.empty(antennas)
        for first in range(0, antennas, step):
            some = slice(first, first + step)
            signal = self._at_antennas(blocks, schedule.of_antennas(some))
            powers = power(signal).reshape(len(blocks), -1, signal.shape[1])
            peaks[some] = powers.max(1).mean(0)
            means[some] = powers.mean((0, 1))
        sending = means > _SILENT * means.max()
        return Reading(float(np.mean(peaks[sending] / means[sending])))

    def _data_blocks(self, frame: TxFrame) -> Array:
        """(N_d, samples, N_RF) with the guard, also from a wire before the guard or a preamble."""
        layout = self.link.format
        if len(frame.samples) == layout.blocks:
            blocks = frame.samples[layout.data]
        else:
            blocks = frame.samples[layout.pilot_blocks :]
        if blocks.shape[1] < layout.block_samples:
            return layout.guarded(blocks)
        return blocks

    def _at_antennas(self, blocks: Array, schedule: BeamSchedule) -> Array:
        """The signal (points, antennas) behind the beams."""
        if schedule.is_flat:
            _, spectrum = self._shaped(blocks @ schedule.data_weights()[:, 0].swapaxes(1, 2))
        else:  # All blocks have the same beams, so those may come after the pulse.
            frequencies, on_chains = self._shaped(blocks)
            weights = schedule.data_weights(frequencies * self.link.bandwidth)[0]
            spectrum = (weights * on_chains[:, None]).sum(2)
        return np.fft.ifft(spectrum, axis=0)

    def _shaped(self, blocks: Array) -> tuple[Array, Array]:
        """Frequencies in cycles a symbol, and the spectrum of the blocks in a row, as pulses."""
        fine = self.oversampling
        spectrum = np.fft.fft(blocks.reshape(-1, blocks.shape[2]), axis=0)
        frequencies = np.fft.fftfreq(fine * len(spectrum), 1 / fine)
        if fine > 1:
            pulse = np.sqrt(raised_cosine_spectrum(frequencies, self.link.rolloff))
            spectrum = np.tile(spectrum, (fine, 1)) * pulse[:, None]
        return frequencies, spectrum
