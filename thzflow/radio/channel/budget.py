"""The link budget: from a transmit power to an SNR, or back."""

from collections.abc import Iterator

import numpy as np

from thzflow.flow.declare.params import param
from thzflow.phy.modem.ldpc import LENGTH, ldpc_code
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.blocks import Block

THERMAL_DBM_PER_HZ = 10 * np.log10(1.380649e-23 * 290 * 1e3)
DEFAULT_SNR_DB = 10.0


class LinkBudget(Block):
    """A block that is told its SNR in one of three ways, and reports all three."""

    snr_db: float | None = param(
        None,
        unit="dB",
        ge=-200,
        le=300,
        group="snr",
        doc="mean |H_ij|² / σ² of each frame; 10 unless given in another way",
    )
    ebn0_db: float | None = param(
        None,
        unit="dB",
        ge=-200,
        le=300,
        group="snr",
        doc="The data's energy for each information bit between one pair of antennas, over N₀",
    )
    tx_power_dbm: float | None = param(
        None,
        unit="dBm",
        ge=-200,
        le=200,
        group="snr",
        doc="Total transmit power, from which the SNR follows",
    )
    noise_figure_db: float = param(10.0, unit="dB", ge=0, le=100, doc="Receiver noise figure")
    tx_gain_dbi: float = param(
        0.0, unit="dBi", ge=-100, le=100, doc="Of each transmit element; the array's is on top"
    )
    rx_gain_dbi: float = param(
        0.0, unit="dBi", ge=-100, le=100, doc="Of each receive element; the array's is on top"
    )

    def problems(self) -> Iterator[tuple[str, str]]:
        given = [
            key for key in ("snr_db", "ebn0_db", "tx_power_dbm") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            yield given[0], f"{' and '.join(given[:2])} each fix the SNR. Set one of them to null."

    def _report_budget(self, gain: float, streams: int, sampled: float = 1.0) -> float:
        """Report the budget for a mean |H_ij|² between isotropic antennas. Gives the SNR in dB.

        `sampled` is the share of the paths' power that the samples catch. It is part of `gain`.
        """
        link = self.link
        whole_loss = -_db(gain)
        sampling_loss = _db(1 / sampled)
        noise = (
            THERMAL_DBM_PER_HZ
            + _db(link.bandwidth * link.format.used.mean())
            + self.noise_figure_db
        )
        elements = self.tx_gain_dbi + self.rx_gain_dbi
        split = _db(link.tx.chains)
        snr_at_0_dbm = elements - split - whole_loss - noise
        # The SNR is that of one RF chain's power, and the data has the power of all of them.
        ebn0_over_snr = split - _db(streams * constellation(link.modulation).bits_per_symbol)
        if link.code:
            ebn0_over_snr -= _db(ldpc_code(link.code).message_bits / LENGTH)
        if self.tx_power_dbm is not None:
            snr = self.tx_power_dbm + snr_at_0_dbm
        elif self.ebn0_db is not None:
            snr = self.ebn0_db - ebn0_over_snr
        elif self.snr_db is not None:
            snr = self.snr_db
        else:
            snr = DEFAULT_SNR_DB
        tx_power = snr - snr_at_0_dbm
        self.report(
            path_loss_db=whole_loss - sampling_loss,
            sampling_loss_db=sampling_loss,
            tx_power_dbm=tx_power,
            tx_element_gain_dbi=self.tx_gain_dbi,
            tx_array_gain_db=_db(link.tx.antennas),
            eirp_dbm=tx_power + self.tx_gain_dbi + _db(link.tx.antennas),
            rx_element_gain_dbi=self.rx_gain_dbi,
            rx_array_gain_db=_db(link.rx.antennas),
            antenna_gain_db=elements,
            rf_chain_split_db=split,
            noise_power_dbm=noise,
            ebn0_db=snr + ebn0_over_snr,
        )
        if link.format.ofdm:
            self.report(prefix_cost_db=_db(link.format.block_samples / link.subcarriers))
        self.report(snr_db=snr)
        return float(snr)


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))
