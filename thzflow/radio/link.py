"""The settings that every block of a link shares."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from thzflow.common.memory import memory_shortage
from thzflow.flow.declare.params import Parameters, param
from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.linalg import Array
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.ldpc import LENGTH, CodeName
from thzflow.phy.modem.symbols import Modulation, constellation
from thzflow.radio.ends import LinkEnd
from thzflow.radio.geometry import Geometry, parse_geometry
from thzflow.radio.pilot_beams import parse_pilot_beams

_SIZES = "tx_antennas", "rx_antennas", "subcarriers", "pilot_blocks", "data_blocks", "users"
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
        sizes = self.subcarriers, self.taps, self.pilot_blocks, self.data_blocks
        return _format(
            *sizes,
            self.scheme == "ofdm",
            self.pilot_spacing,
            self.empty_bins,
            self.sync_symbols or 0,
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
        if self.data_blocks and self.users > 1 and self.users * self.streams > self.rx_chains:
            message = f"{self.users * self.streams} streams of {self.users} users cannot be parted"
            remedy = "Raise rx_rf_chains, or set data_blocks to 0."
            yield "users", f"{message} by {self.rx_chains} receive chains. {remedy}"
        if self.bandwidth >= self.carrier:
            yield "bandwidth", "the bandwidth must be below the carrier. Check the unit of each."
        if shortage := memory_shortage(16 * _values_a_frame(self)):
            largest = max(_SIZES, key=lambda name: getattr(self, name) / getattr(Link, name))
            yield largest, f"one frame {shortage}. Lower {largest}."
        else:
            yield from self._scheme_problems()
        yield from self._delay_problems()
        bits = self.data_blocks * self.block_symbols * self.streams
        bits *= constellation(self.modulation).bits_per_symbol
        if self.code and 0 < bits < LENGTH:
            message = f"a frame carries {bits} bits, and a codeword has {LENGTH}."
            yield "code", f"{message} Raise data_blocks to {-(-LENGTH * self.data_blocks // bits)}."
        if self.sync_symbols and self.users > 1:
            yield "sync_symbols", "a preamble serves one user. Set it to null, or users to 1."

    def _scheme_problems(self) -> Iterator[tuple[str, str]]:
        bins, spacing = self.subcarriers, self.pilot_spacing
        if self.scheme != "ofdm":
            for key in ("pilot_spacing", "empty_bins"):
                if getattr(self, key) != getattr(Link, key):
                    yield (
                        key,
                        f"a single carrier fills all bins. Remove {key}, or set scheme: ofdm.",
                    )
        elif self.block_symbols < 1:
            yield "empty_bins", f"it leaves none of the {bins} subcarriers. Lower it."
        elif self.taps * spacing > bins or self.format.comb.sum() < min(2, self.block_symbols):
            message = f"pilots on every {spacing} of {bins} bins cannot resolve {self.taps} taps."
            yield "pilot_spacing", f"{message} Lower pilot_spacing or taps, or raise subcarriers."

    def _delay_problems(self) -> Iterator[tuple[str, str]]:
        if self.delay_lines and self.data_beams != "steered":
            remedy = "Set data_beams: steered, or delay_lines to null."
            yield "delay_lines", f"delay lines serve steered beams alone. {remedy}"
        ends = (
            (self.tx_antennas, self.tx_chains, self.tx_connection),
            (self.rx_antennas, self.rx_chains, self.rx_connection),
        )
        most = max(
            count // chains if wired == "subarray" else count for count, chains, wired in ends
        )
        if (self.delay_lines or 0) > most:
            yield "delay_lines", f"no RF chain has more than {most} antennas to delay. Use fewer."


def _values_a_frame(link: Link) -> int:
    """About how many complex numbers a frame holds. Its channel is kept as paths."""
    layout = link.format
    tx = link.tx
    rx = link.rx
    samples = layout.block_samples
    beams = tx.all_chains * tx.all_antennas + rx.chains * rx.antennas
    values = 3 * layout.blocks * (samples * rx.antennas + beams)
    values += 2 * link.pilot_blocks * samples * tx.all_antennas
    values += 3 * link.data_blocks * samples * rx.streams * rx.chains
    if link.data_blocks:
        equalised_at_once = 1 if layout.ofdm else link.block_symbols
        values += 4 * (equalised_at_once * rx.streams) ** 2
    return values
