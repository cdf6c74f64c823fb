from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

from thzflow import Block, Item, Trait, param

T = TypeVar("T")


class Delay(Block):
    """Give each item some frames later. A feedback loop must pass through one.

    It gives nothing at first, so a loop has to close on an optional input.

    In a flowgraph: `feedback: {type: delay, frames: 1}`
    """

    name = "delay"
    traits = Trait.NONE
    delayed = True
    frames: int = param(1, ge=1, le=10_000, doc="How many frames later")

    @property
    def stateful(self) -> bool:
        return True

    @property
    def min_run_length(self) -> int:
        return 2 * self.frames  # It is silent for no more than half of the run.

    def first_output_frame(self, first_input: int) -> int:
        """The first frame of a run in which it gives anything, if it is fed from `first_input`."""
        return first_input + self.frames

    def open(self) -> None:
        self._waiting: deque[list[Any]] = deque()

    def process(self, items: list[T]) -> Iterator[T]:
        self._waiting.append(items)
        if len(self._waiting) < self.frames:
            return
        for item in self._waiting.popleft():
            if isinstance(item, Item):
                item = replace(item, index=self.frame_index)
            yield item
