"""What every channel does with its rays: set the SNR, apply the channel and add noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzflow import AntennaFrame, Block, InputError, Truth, TxFrame, param
from thzflow.phy import Rays, complex_normal, power

THERMAL_DBM_PER_HZ = 10 * np.log10(1.380649e-23 * 290 * 1e3)
DEFAULT_SNR_DB = 10.0


class Received(NamedTuple):
    out: AntennaFrame
    truth: Truth


class Channel(Block):
    """The channel is scaled to unit mean |H_ij|², as by a gain control, so that σ² = 1 / SNR."""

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

    def process(self, frame: TxFrame) -> Received:
        link = self.link
        if frame.samples.shape[1] != link.subcarriers:
            raise InputError(
                f"blocks arrive with {frame.samples.shape[1]} samples, not {link.subcarriers}. "
                "Put one zero_pad before the channel."
            )
        radiated = frame.samples @ frame.framing.precoders.swapaxes(1, 2)
        paths = self.trace().paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
        channel = paths.channel(link.rx_array, link.tx_array, link.frequencies_hz)
        spectra = np.fft.fft(radiated, axis=1).swapaxes(0, 1) @ channel.swapaxes(1, 2)
        arriving = np.fft.ifft(spectra.swapaxes(0, 1), axis=1)

        gain = float(power(channel).mean())
        if not gain > 1e-290:
            raise InputError("nothing reaches the receiver. Shorten the link or move the carrier.")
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
            Truth(channel * scale, replace(paths, gains=paths.gains * scale)),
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
