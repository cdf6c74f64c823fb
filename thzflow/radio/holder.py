"""What the truth and an estimate share: a channel that may be kept as factors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from thzflow.flow.items import Item
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array


class LazyMatrix:
    """A field that takes a matrix or factors, and always reads as the matrix."""

    def __get__(self, holder: object, owner: Any = None) -> Array:
        if holder is None:
            raise AttributeError("channel")  # So the field has no default.
        given: Array | Factors = vars(holder)["channel"]
        return given.matrix if isinstance(given, Factors) else given

    def __set__(self, holder: object, value: Array | Factors) -> None:
        vars(holder)["channel"] = value


@dataclass(frozen=True, eq=False)
class ChannelItem(Item):
    """`channel` reads as (K, N_R, N_T). One that was given as factors is built at that moment."""

    @cached_property
    def factors(self) -> Factors:
        """The channel as it was given, for work that need not build its matrix."""
        return Factors.of(vars(self)["channel"])
