"""What the link's process tells the window."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from thzflow import Link, Metric

T = TypeVar("T")


@dataclass(frozen=True)
class View:
    """The newest frame, as far as the panels want it."""

    frame: int
    """The frame's number"""
    link: Link
    """The link's settings"""
    items: dict[str, Any]
    """By `block.port`, in running order"""
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each block's parameters that are plain numbers or text"""
    reports: dict[str, dict[str, float]] = field(default_factory=dict)
    """What each block reported on this frame"""
    seconds: dict[str, float] = field(default_factory=dict)
    """Each block's mean time for a frame"""
    warnings: tuple[str, ...] = ()
    """The warnings that blocks have raised since the last change"""
    metrics: dict[str, Metric] = field(default_factory=dict)
    """Each meter's mean since the last change"""
    estimators: dict[str, str] = field(default_factory=dict)
    """For each estimator, and each block behind one, what a legend calls that estimator"""

    def all(self, kind: type[T]) -> dict[str, T]:
        """The items of a type, by their port."""
        return {port: item for port, item in self.items.items() if isinstance(item, kind)}

    def first(self, kind: type[T]) -> T | None:
        """The first item of a type, if this frame has one."""
        return next(iter(self.all(kind).values()), None)


@dataclass(frozen=True)
class TraceKey:
    """One trace: a meter, and what the estimator behind it was called at the time."""

    meter: str
    estimator: str
    quantity: str
    unit: str
    bound: bool
    counts_errors: bool


@dataclass(frozen=True)
class Measured:
    """Every meter's value on one frame. None of these is ever dropped."""

    frame: int
    values: dict[TraceKey, float]
    trials: dict[TraceKey, float] = field(default_factory=dict)
    """Of each error rate, such as the bits sent"""


SEARCH_FIGURES = {
    "found_peak": ("Sync peak", ""),
    "found_carrier_offset_hz": ("Carrier offset", "Hz"),
    "found_clock_offset_ppm": ("Clock offset", "ppm"),
}
"""What a synchroniser reports that is traced like a meter, with its quantity and its unit."""


@dataclass(frozen=True)
class Notice:
    """`kind` is changed, paused, failed, reloaded, closing, unsaved or ended."""

    kind: str
    text: str = ""
    frame: int = 0
    block: str | None = None
