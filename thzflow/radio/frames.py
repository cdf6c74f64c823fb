"""The items that pass along the link, from bits to decisions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from thzflow.common.errors import InputError
from thzflow.flow.declare.items import Item, freeze_arrays
from thzflow.phy.factors import LazyMatrix
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.channel_item import ChannelItem
from thzflow.radio.link import Link
from thzflow.radio.schedule import BeamSchedule


@dataclass(frozen=True, eq=False)
class Payload(Item):
    """A frame's data, as sent or as detected."""

    bits: Array
    """(N_d, N_p, N_s, bits a symbol), each 0 or 1"""
    symbols: Array
    """(N_d, N_p, N_s), complex with unit mean power. A detector gives them as they are after the
    equaliser, before it decides."""
    variances: Array | None = None
    """From a detector, the variance of each symbol's error, in a shape that broadcasts to (N_d,
    N_p, N_s)"""
    messages: Array | None = None
    """(words, bits a word, users), each 0 or 1: with a code, the information bits as sent or as
    decoded"""


@dataclass(frozen=True, eq=False)
class Framing:
    """What both ends know of a frame. It holds no data and nothing of the channel."""

    pilots: Array
    """(M, N_p, N_RF): the pilot symbols in time, complex with unit power on each chain"""
    precoders: Array
    """(M + N_d, N_T, N_RF): the phase shifters F_RF of every block, pilots first. Each column has
    unit norm. A preamble's blocks come before and after these."""
    baseband: Array
    """(N_RF, N_s): F_BB, the complex gains from the data's streams to the RF chains"""
    delays: Array | None = None
    """(N_T, N_RF): the seconds by which the data blocks' way to each antenna is delayed"""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def schedule(self, link: Link) -> BeamSchedule:
        """The transmitter's beams, in every block and bin."""
        return BeamSchedule(link, "tx", self.precoders, self.delays, link.format.data)


@dataclass(frozen=True, eq=False)
class Frame(Item):
    """One frame's samples in time, at one sample a symbol."""

    samples: Array
    """(blocks, samples a block, chains or antennas): complex amplitudes, on the scale on which a
    pilot has unit power. A block has N_p samples, or K with its guard."""
    framing: Framing
    """The frame's pilots and transmit beams"""


@dataclass(frozen=True, eq=False)
class TxFrame(Frame):
    """The samples on the transmitter's RF chains."""

    antenna_errors: tuple[Array, Array] | None = None
    """(N_R,) and (N_T,): a complex gain for each antenna, which the channel takes on"""
    antenna_stages: tuple[Callable[[Array], Array], ...] = ()
    """What happens at each antenna behind the precoder, such as an amplifier. The channel calls
    them in turn, and each takes and gives samples (blocks, samples a block, N_T)."""


@dataclass(frozen=True, eq=False)
class AntennaFrame(Frame):
    """The samples at the receive antennas, with white noise of `noise_variance` on each."""

    noise_variance: float
    """The noise's power in one sample of one antenna, on the scale of `samples` squared"""
    distortion: Array | None = None
    """(blocks, N_R): the power that hardware has added to a sample, on the same scale"""


@dataclass(frozen=True, eq=False)
class RxFrame(Frame):
    """The samples on the receiver's RF chains. `noise_variance` is still that of one antenna."""

    noise_variance: float
    """The noise's power in one sample of one antenna, on the scale of `samples` squared"""
    combiners: Array
    """(M + N_d, N_R, N_RF): the phase shifters W_RF of every block. Each column has unit norm."""
    distortion: Array | None = None
    """(blocks, N_RF): the power that hardware has added to a sample, as `noise_variance` is"""
    delays: Array | None = None
    """(N_R, N_RF): the seconds by which the data blocks' way from each antenna was delayed"""

    def schedule(self, link: Link) -> BeamSchedule:
        """The receiver's beams, in every block and bin."""
        return BeamSchedule(link, "rx", self.combiners, self.delays, link.format.data)


@dataclass(frozen=True, eq=False)
class Samples(Item):
    """A piece of a sample stream, cut anywhere: one axis, with the channels interleaved."""

    samples: Array
    """(samples × channels,): complex amplitudes, on the scale of their source"""
    counts: bool = False
    """They are a converter's whole numbers, whose scale says nothing of the signal's"""


@dataclass(frozen=True, eq=False)
class Beams(Item):
    """Steered beams for the data blocks."""

    precoder: Array
    """(N_T, N_RF): the transmitter's phase shifters F_RF, as complex gains"""
    baseband: Array
    """(N_RF, N_s): F_BB, the complex gains from the streams to the RF chains"""
    combiner: Array
    """(N_R, N_RF): the receiver's phase shifters W_RF, as complex gains"""
    tx_delays: Array | None = None
    """(N_T, N_RF): the seconds of the delay line that each phase shifter is behind"""
    rx_delays: Array | None = None
    """(N_R, N_RF): the same at the receiver, in seconds"""

    def schedule(self, link: Link, end: Literal["tx", "rx"]) -> BeamSchedule:
        """One end's beams, as the schedule of a single data block."""
        if end == "tx":
            return BeamSchedule(link, end, self.precoder[None], self.tx_delays)
        return BeamSchedule(link, end, self.combiner[None], self.rx_delays)

    def suit(self, link: Link) -> bool:
        """Whether the link steers, and has the hardware that these beams were designed for."""
        has_delays = self.tx_delays is not None or self.rx_delays is not None
        if link.data_beams != "steered" or (has_delays and not link.delay_lines):
            return False
        fits_tx = self.precoder.shape == (link.tx.all_antennas, link.tx.all_chains)
        return fits_tx and self.combiner.shape == (link.rx.antennas, link.rx.chains)


@dataclass(frozen=True, eq=False)
class Truth(ChannelItem):
    """The channel (K, N_R, N_T) that a frame went through, and its paths where they are known."""

    channel: LazyMatrix = LazyMatrix()  # noqa: RUF009
    """(K, N_R, N_T): complex gains, with the bins in the observation's order. A channel block
    scales them to a mean power of 1."""
    paths: Paths | None = None
    """The paths that make up the channel, or None if they are unknown"""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.paths:
            freeze_arrays(self.paths)

    def require_paths(self) -> Paths:
        """The paths, for a block that cannot do without them."""
        if self.paths is None:
            raise InputError(
                "the true paths are unknown. Use a channel that gives paths, or save them in the "
                "capture, as true_cos_rx and true_cos_tx for lines."
            )
        return self.paths
