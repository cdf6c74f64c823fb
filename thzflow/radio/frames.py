"""The items that pass along the link, from bits to decisions."""

from dataclasses import dataclass

from thzflow.common.errors import InputError
from thzflow.flow.items import Item, freeze_arrays
from thzflow.phy.factors import LazyMatrix
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.holder import ChannelItem


@dataclass(frozen=True, eq=False)
class Payload(Item):
    """A frame's data, as sent or as detected."""

    bits: Array
    """(N_d, N_p, N_s, bits a symbol)"""
    symbols: Array
    """(N_d, N_p, N_s); from a detector, the equalised symbols before slicing"""
    variances: Array | None = None
    """From a detector, the variance of each symbol's error"""
    messages: Array | None = None
    """(words, bits a word, users): with a code, the information bits as sent or as decoded"""


@dataclass(frozen=True, eq=False)
class Framing:
    """What both ends know of a frame. It holds no data and nothing of the channel."""

    pilots: Array
    """(M, N_p, N_RF), in time"""
    precoders: Array
    """F_RF of every block, pilots first: (M + N_d, N_T, N_RF)"""
    baseband: Array
    """F_BB of the data blocks, (N_RF, N_s)"""
    delays: Array | None = None
    """(N_T, N_RF): the seconds by which the data blocks' way to each antenna is delayed"""

    def __post_init__(self) -> None:
        freeze_arrays(self)


@dataclass(frozen=True, eq=False)
class Frame(Item):
    """Time-domain `samples` of shape (blocks, samples a block, chains or antennas)."""

    samples: Array
    framing: Framing


@dataclass(frozen=True, eq=False)
class TxFrame(Frame):
    """The samples on the transmitter's RF chains."""

    antenna_errors: tuple[Array, Array] | None = None
    """A factor on each receive and each transmit antenna, which the channel takes on"""


@dataclass(frozen=True, eq=False)
class AntennaFrame(Frame):
    """The samples at the receive antennas, with white noise of `noise_variance` on each."""

    noise_variance: float
    distortion: Array | None = None
    """The variance that hardware has added to a sample, (blocks, N_R)"""


@dataclass(frozen=True, eq=False)
class RxFrame(Frame):
    """The samples on the receiver's RF chains. `noise_variance` is still that of one antenna."""

    noise_variance: float
    combiners: Array
    """W_RF of every block, (M + N_d, N_R, N_RF)"""
    distortion: Array | None = None
    """The variance that hardware has added to a sample, (blocks, N_RF)"""
    delays: Array | None = None
    """(N_R, N_RF): the seconds by which the data blocks' way from each antenna was delayed"""


@dataclass(frozen=True, eq=False)
class Samples(Item):
    """A piece of a sample stream, cut anywhere: one axis, with the channels interleaved."""

    samples: Array
    counts: bool = False
    """They are a converter's whole numbers, whose scale says nothing of the signal's"""


@dataclass(frozen=True, eq=False)
class Beams(Item):
    """Steered beams for the data blocks."""

    precoder: Array
    """F_RF, (N_T, N_RF)"""
    baseband: Array
    """F_BB, (N_RF, N_s)"""
    combiner: Array
    """W_RF, (N_R, N_RF)"""
    tx_delays: Array | None = None
    """(N_T, N_RF): the seconds of the delay line that each phase shifter is behind"""
    rx_delays: Array | None = None


@dataclass(frozen=True, eq=False)
class Truth(ChannelItem):
    """The channel (K, N_R, N_T) that a frame went through, and its paths where they are known."""

    channel: LazyMatrix = LazyMatrix()  # noqa: RUF009
    paths: Paths | None = None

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
