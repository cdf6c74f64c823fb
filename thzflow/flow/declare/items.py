"""What flows on a wire."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Item:
    """A frozen value on a stream. Its arrays are read-only, so fan-out copies nothing.

    The scheduler gives a new item the current frame's `index` and the `tags` of the inputs
    that it was made from.
    """

    index: int = -1
    """The number of the frame, from 0"""
    tags: Mapping[str, Any] = field(default_factory=dict)
    """Notes that travel with the item, by name"""

    def __post_init__(self) -> None:
        freeze_arrays(self)


def freeze_arrays(holder: object) -> None:
    """Replace each array attribute of `holder` by a read-only view of it."""
    fields = vars(holder)
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.flags.writeable:
            fields[name] = view = value.view()
            view.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Reading(Item):
    """A meter's value for one frame. For an error rate, `count` is the number of trials.

    Each of `parts`, such as one user's own reading, becomes a metric called `METER:PART`.
    """

    value: float
    """The measurement, as a linear number and never in dB"""
    count: int = 1
    """How many trials `value` is the mean of, such as the frame's bits"""
    parts: Mapping[str, "Reading"] = field(default_factory=dict)
    """Further readings of the same frame, by name"""
