"""What the truth and an estimate share: a channel that may be kept as factors."""

from dataclasses import dataclass
from functools import cached_property

from thzflow.flow.declare.items import Item
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array


@dataclass(frozen=True, eq=False)
class ChannelItem(Item):
    """`channel` reads as (K, N_R, N_T). One that was given as factors is built at that moment."""

    @cached_property
    def factors(self) -> Factors:
        """The channel as it was given, for work that need not build its matrix."""
        return Factors.of(as_given(self))


def as_given(item: ChannelItem) -> Array | Factors:
    """The `channel` that the item was made with. Reading the field would build its matrix."""
    given: Array | Factors = item.__dict__["channel"]
    return given
