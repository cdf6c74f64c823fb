"""The settings that every block of a link shares."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from thzflow.common.memory import memory_shortage
from thzflow.flow.params import Parameters, param
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array
from thzflow.phy.modem.symbols import Modulation


class Link(Parameters):
    """The `link` section of a flowgraph. Its defaults are the paper's System I."""

    carrier: float = param(1e12, unit="Hz", ge=1e6, le=1e15, doc="Carrier frequency f_c")
    bandwidth: float = param(20e9, unit="Hz", ge=1e3, doc="Bandwidth B, and so the symbol rate")
    tx_antennas: int = param(32, ge=1, doc="Transmit antennas N_T")
    rx_antennas: int = param(32, ge=1, doc="Receive antennas N_R")
    rf_chains: int = param(6, ge=1, doc="RF chains at each end, N_RF")
    subcarriers: int = param(16, ge=1, doc="FFT bins K, the length of a padded block")
    taps: int = param(8, ge=1, doc="Channel taps L; each block ends in L - 1 zeros")
    pilot_blocks: int = param(30, ge=1, doc="Pilot blocks in a frame, M")
    data_blocks: int = param(100, ge=0, doc="Data blocks in a frame, N_d")
    streams: int = param(1, ge=1, doc="Data streams N_s")
    modulation: Modulation = param("qpsk", doc="Gray-coded data constellation")
    data_beams: Literal["hopping", "fixed", "steered"] = param(
        "hopping", doc="Random for each data block, one random pair a frame, or fed back"
    )
    phase_bits: int = param(4, ge=1, le=16, doc="Resolution of the phase shifters")
    rolloff: float = param(0.8, ge=0, le=1, doc="Roll-off of the raised-cosine pulse")

    @property
    def block_symbols(self) -> int:
        """N_p = K - L + 1, the symbols in a block before its zeros."""
        return self.subcarriers - self.taps + 1

    @property
    def frequencies_hz(self) -> Array:
        """The bins' frequencies, in FFT order."""
        return self.carrier + np.fft.fftfreq(self.subcarriers) * self.bandwidth

    @property
    def tx_array(self) -> LinearArray:
        return LinearArray(self.tx_antennas, self.carrier)

    @property
    def rx_array(self) -> LinearArray:
        return LinearArray(self.rx_antennas, self.carrier)

    def problems(self) -> Iterator[tuple[str, str]]:
        for small, large in (
            ("streams", "rf_chains"),
            ("taps", "subcarriers"),
            ("rf_chains", "tx_antennas"),
            ("rf_chains", "rx_antennas"),
        ):
            if (value := getattr(self, small)) > (limit := getattr(self, large)):
                remedy = f"Lower {small} or raise {large}."
                yield small, f"{small} ({value}) cannot exceed {large} ({limit}). {remedy}"
        if self.bandwidth >= self.carrier:
            yield "bandwidth", "the bandwidth must be below the carrier. Check the unit of each."
        blocks, antennas = self.pilot_blocks + self.data_blocks, self.tx_antennas + self.rx_antennas
        values = (
            4 * self.subcarriers * self.tx_antennas * self.rx_antennas
            + 3 * blocks * (self.subcarriers + self.rf_chains) * antennas
            + 3 * self.data_blocks * self.subcarriers * self.streams * self.rx_antennas
            + 4 * bool(self.data_blocks) * (self.block_symbols * self.streams) ** 2
        )
        if shortage := memory_shortage(16 * values):
            sizes = ("tx_antennas", "rx_antennas", "subcarriers", "pilot_blocks", "data_blocks")
            largest = max(sizes, key=lambda name: getattr(self, name) / getattr(Link, name))
            yield largest, f"one frame {shortage}. Lower {largest}."
