"""What every channel does with its rays: set the SNR, apply the channel and add noise."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from thzflow import AntennaFrame, Block, InputError, Truth, TxFrame, param
from thzflow.phy import Array, Rays, complex_normal, one_blas_thread, power

THERMAL_DBM_PER_HZ = 10 * np.log10(1.380649e-23 * 290 * 1e3)
DEFAULT_SNR_DB = 10.0


class Received(NamedTuple):
    out: AntennaFrame
    truth: Truth


class Channel(Block):
    """The channel is scaled to unit mean |H_ij|², as by a gain control, so that σ² = 1 / SNR."""

    model: Literal["subcarrier", "waveform"] = param(
        "subcarrier", doc="The paper's H[k] on each block, or linear convolution across blocks"
    )
    snr_db: float | None = param(
        None, unit="dB", ge=-200, le=300, doc="mean |H_ij|² / σ² of each frame; 10 without a power"
    )
    tx_power_dbm: float | None = param(
        None, unit="dBm", ge=-200, le=200, doc="Total transmit power, from which the SNR follows"
    )
    noise_figure_db: float = param(10.0, unit="dB", ge=0, le=100, doc="Receiver noise figure")
    tx_gain_dbi: float = param(31.0, unit="dBi", ge=-100, le=100, doc="Gain of a transmit antenna")
    rx_gain_dbi: float = param(31.0, unit="dBi", ge=-100, le=100, doc="Gain of a receive antenna")

    def trace(self) -> Rays:
        """This frame's rays, between isotropic antennas."""
        raise NotImplementedError

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.snr_db is not None and self.tx_power_dbm is not None:
            yield "snr_db", "snr_db and tx_power_dbm each fix the SNR. Set one of them to null."

    @one_blas_thread()
    def process(self, frame: TxFrame) -> Received:
        link = self.link
        if frame.samples.shape[1] != link.subcarriers:
            raise InputError(
                f"blocks arrive with {frame.samples.shape[1]} samples, not {link.subcarriers}. "
                "Put one zero_pad before the channel."
            )
        radiated = frame.samples @ frame.framing.precoders.swapaxes(1, 2)
        rays = self.trace()
        paths = rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
        if self.model == "waveform":
            taps, channel = rays.response(
                link.rx_array, link.tx_array, link.bandwidth, link.subcarriers
            )
            arriving = _convolve(radiated, taps)
            profile = power(taps).sum((1, 2))
            self.report(past_guard_percent=100 * profile[link.taps :].sum() / (profile.sum() or 1))
        else:
            channel = paths.channel(link.rx_array, link.tx_array, link.frequencies_hz)
            spectra = np.fft.fft(radiated, axis=1).swapaxes(0, 1) @ channel.swapaxes(1, 2)
            arriving = np.fft.ifft(spectra.swapaxes(0, 1), axis=1)

        gain = float(power(channel).mean())
        if not 1e-290 < gain < 1e290:
            raise InputError(f"the channel's gain is {gain:g}. Check the distance and the carrier.")
        scale, variance = gain**-0.5, 10 ** (-self._budget(gain) / 10)
        blocks, *shape = arriving.shape
        noise = np.concatenate(
            [
                complex_normal(self.rng("pilot noise"), (link.pilot_blocks, *shape)),
                complex_normal(self.rng("data noise"), (blocks - link.pilot_blocks, *shape)),
            ]
        )
        return Received(
            AntennaFrame(arriving * scale + noise * np.sqrt(variance), frame.framing, variance),
            Truth(channel * scale, paths.scaled(scale)),
        )

    def _budget(self, gain: float) -> float:
        """Report the link budget, and return the SNR in dB."""
        link = self.link
        path_loss = -10 * np.log10(gain)
        noise = THERMAL_DBM_PER_HZ + 10 * np.log10(link.bandwidth) + self.noise_figure_db
        antennas, split = self.tx_gain_dbi + self.rx_gain_dbi, 10 * np.log10(link.rf_chains)
        snr_at_0_dbm = antennas - split - path_loss - noise
        if self.tx_power_dbm is not None:
            snr = self.tx_power_dbm + snr_at_0_dbm
        else:
            snr = DEFAULT_SNR_DB if self.snr_db is None else self.snr_db
        self.report(
            path_loss_db=path_loss,
            antenna_gain_db=antennas,
            rf_chain_split_db=split,
            tx_power_dbm=snr - snr_at_0_dbm,
            noise_power_dbm=noise,
            snr_db=snr,
        )
        return float(snr)


def _convolve(blocks: Array, taps: Array) -> Array:
    """The frame as one stream through the taps. What rings on after its end is dropped."""
    stream = blocks.reshape(-1, blocks.shape[2])
    arriving = np.zeros((len(stream), taps.shape[1]), complex)
    for lag, tap in enumerate(taps[: len(stream)]):
        arriving[lag:] += stream[: len(stream) - lag] @ tap.T
    return arriving.reshape(*blocks.shape[:2], -1)
