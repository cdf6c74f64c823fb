"""The settings that every block of a link shares."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from thzflow.common.memory import memory_shortage
from thzflow.flow.params import Parameters, param
from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.line import array_at, line_of
from thzflow.phy.linalg import Array
from thzflow.phy.modem.symbols import Modulation
from thzflow.radio.geometry import Geometry, parse_geometry


class Link(Parameters):
    """The `link` section of a flowgraph. Its defaults are the paper's System I."""

    carrier: float = param(1e12, unit="Hz", ge=1e6, le=1e15, doc="Carrier frequency f_c")
    bandwidth: float = param(20e9, unit="Hz", ge=1e3, doc="Bandwidth B, and so the symbol rate")
    tx_antennas: int = param(32, ge=1, group="tx", doc="Transmit antennas N_T")
    rx_antennas: int = param(32, ge=1, group="rx", doc="Receive antennas N_R")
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
    tx_geometry: Geometry | None = param(
        None, parse=parse_geometry, group="tx", doc="In place of a line of tx_antennas"
    )
    rx_geometry: Geometry | None = param(
        None, parse=parse_geometry, group="rx", doc="In place of a line of rx_antennas"
    )
    tx_rf_chains: int | None = param(None, ge=1, doc="The transmitter's own; else rf_chains")
    rx_rf_chains: int | None = param(None, ge=1, doc="The receiver's own; else rf_chains")
    tx_connection: Literal["full", "subarray"] = param(
        "full", doc="Each RF chain drives all antennas, or its own equal share of them"
    )
    rx_connection: Literal["full", "subarray"] = param("full", doc="The same at the receiver")

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**settings)
        if self.tx_geometry:
            self.tx_antennas = self.tx_geometry.antennas
        if self.rx_geometry:
            self.rx_antennas = self.rx_geometry.antennas

    @property
    def tx_chains(self) -> int:
        """The RF chains that the transmitter has, whichever setting gave them."""
        return self.tx_rf_chains or self.rf_chains

    @property
    def rx_chains(self) -> int:
        return self.rx_rf_chains or self.rf_chains

    @property
    def block_symbols(self) -> int:
        """N_p = K - L + 1, the symbols in a block before its zeros."""
        return self.subcarriers - self.taps + 1

    @property
    def frequencies_hz(self) -> Array:
        """The bins' frequencies, in FFT order."""
        return self.carrier + np.fft.fftfreq(self.subcarriers) * self.bandwidth

    @property
    def tx_array(self) -> AntennaArray:
        return self._array(self.tx_geometry, self.tx_antennas)

    @property
    def rx_array(self) -> AntennaArray:
        return self._array(self.rx_geometry, self.rx_antennas)

    def problems(self) -> Iterator[tuple[str, str]]:
        tx, rx = (
            key if getattr(self, key) else "rf_chains" for key in ("tx_rf_chains", "rx_rf_chains")
        )
        limits = ("streams", tx), ("streams", rx), ("taps", "subcarriers")
        for small, large in dict.fromkeys([*limits, (tx, "tx_antennas"), (rx, "rx_antennas")]):
            if (value := getattr(self, small)) > (limit := getattr(self, large)):
                remedy = f"Lower {small} or raise {large}."
                if small == "rf_chains":
                    remedy += f" That end may also have its own {large[:2]}_rf_chains."
                yield small, f"{small} ({value}) cannot exceed {large} ({limit}). {remedy}"
        for end, key in (("tx", tx), ("rx", rx)):
            chains, antennas = getattr(self, key), getattr(self, f"{end}_antennas")
            if getattr(self, f"{end}_connection") == "subarray" and antennas % chains:
                message = f"{key} ({chains}) does not divide the {antennas} antennas"
                yield f"{end}_connection", f"{message} into equal subarrays. Change one of them."
        if self.bandwidth >= self.carrier:
            yield "bandwidth", "the bandwidth must be below the carrier. Check the unit of each."
        if shortage := memory_shortage(16 * self._values_a_frame()):
            sizes = ("tx_antennas", "rx_antennas", "subcarriers", "pilot_blocks", "data_blocks")
            largest = max(sizes, key=lambda name: getattr(self, name) / getattr(Link, name))
            yield largest, f"one frame {shortage}. Lower {largest}."

    def _array(self, geometry: Geometry | None, antennas: int) -> AntennaArray:
        if geometry:
            return array_at(geometry.positions_m(self.carrier), self.carrier)
        return line_of(antennas, self.carrier)

    def _values_a_frame(self) -> int:
        """About how many complex numbers a frame holds. Its channel is kept as paths."""
        blocks, bins = self.pilot_blocks + self.data_blocks, self.subcarriers
        beams = self.tx_chains * self.tx_antennas + self.rx_chains * self.rx_antennas
        return (
            3 * blocks * (bins * self.rx_antennas + beams)
            + 2 * self.pilot_blocks * bins * self.tx_antennas
            + 3 * self.data_blocks * bins * self.streams * self.rx_chains
            + 4 * bool(self.data_blocks) * (self.block_symbols * self.streams) ** 2
        )
