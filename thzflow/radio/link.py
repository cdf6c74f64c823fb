"""The settings that every block of a link shares."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from thzflow.flow.declare.params import Parameters, param
from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.linalg import Array
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.ldpc import CodeName
from thzflow.phy.modem.symbols import Modulation
from thzflow.radio.ends import LinkEnd
from thzflow.radio.geometry import Geometry, parse_geometry
from thzflow.radio.link_checks import link_problems
from thzflow.radio.pilot_beams import parse_pilot_beams

_format = lru_cache(8)(FrameFormat)


class Link(Parameters):
    """The `link` section of a flowgraph. Its defaults are the paper's System I."""

    carrier: float = param(1e12, unit="Hz", ge=1e6, le=1e15, doc="Carrier frequency f_c")
    bandwidth: float = param(20e9, unit="Hz", ge=1e3, doc="Bandwidth B, and so the symbol rate")
    tx_antennas: int = param(32, ge=1, group="tx", doc="Transmit antennas N_T")
    rx_antennas: int = param(32, ge=1, group="rx", doc="Receive antennas N_R")
    rf_chains: int = param(6, ge=1, doc="RF chains at each end, N_RF")
    subcarriers: int = param(16, ge=1, doc="FFT bins K: a padded block, or one less its prefix")
    taps: int = param(8, ge=1, doc="Channel taps L; each block has a guard of L - 1 samples")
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
    users: int = param(
        1, ge=1, le=1024, doc="Transmitters U, each with the array, chains and streams stated here"
    )
    scheme: Literal["single_carrier", "ofdm"] = param(
        "single_carrier", doc="Symbols in time with a zero_pad, or on bins with a cyclic_prefix"
    )
    pilot_spacing: int = param(1, ge=1, doc="OFDM sends pilots on every so many bins")
    empty_bins: int = param(0, ge=0, doc="Bins that OFDM leaves empty at each edge of the band")
    delay_lines: int | None = param(
        None, ge=0, doc="True-time delays on each RF chain, for steered beams"
    )
    code: CodeName | None = param(None, doc="The code of the data, with words of 1,440 bits")
    sync_symbols: int | None = param(
        None, ge=32, le=4096, doc="Symbols in each of the six words that a preamble block adds"
    )
    pilot_beams: str = param(
        "random", parse=parse_pilot_beams, doc="Random, or the name of a plugin's codebook"
    )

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
        """The RF chains that the receiver has."""
        return self.rx_rf_chains or self.rf_chains

    @property
    def block_symbols(self) -> int:
        """N_p, the symbols in a block: K - L + 1 before its zeros, or OFDM's used bins."""
        return self.format.block_symbols

    @property
    def format(self) -> FrameFormat:
        """Where a frame's symbols go."""
        return _format(
            bins=self.subcarriers,
            taps=self.taps,
            pilot_blocks=self.pilot_blocks,
            data_blocks=self.data_blocks,
            ofdm=self.scheme == "ofdm",
            pilot_spacing=self.pilot_spacing,
            empty_bins=self.empty_bins,
            sync_symbols=self.sync_symbols or 0,
        )

    @property
    def frequencies_hz(self) -> Array:
        """The bins' frequencies, in FFT order."""
        return self.carrier + np.fft.fftfreq(self.subcarriers) * self.bandwidth

    @property
    def tx(self) -> LinkEnd:
        """The transmitting end, with a terminal for each user."""
        return LinkEnd(
            antennas=self.tx_antennas,
            chains=self.tx_chains,
            streams=self.streams,
            connection=self.tx_connection,
            terminals=self.users,
            carrier_hz=self.carrier,
            geometry=self.tx_geometry,
        )

    @property
    def rx(self) -> LinkEnd:
        """The receiving end."""
        return LinkEnd(
            antennas=self.rx_antennas,
            chains=self.rx_chains,
            streams=self.tx.all_streams,
            connection=self.rx_connection,
            terminals=1,
            carrier_hz=self.carrier,
            geometry=self.rx_geometry,
        )

    @property
    def tx_array(self) -> AntennaArray:
        """The transmitter's antennas. With several users, take `tx.array` or `tx.joint_array`."""
        return self.tx.array

    @property
    def rx_array(self) -> AntennaArray:
        """The receiver's antennas."""
        return self.rx.array

    def turns(self, delays: Array) -> Array:
        """What delays (N, R) in seconds do to each bin, beyond what they do to the carrier."""
        offsets = (self.frequencies_hz - self.carrier)[:, None, None]
        turns: Array = np.exp(-2j * np.pi * offsets * delays)
        return turns

    def problems(self) -> Iterator[tuple[str, str]]:
        return link_problems(self)
