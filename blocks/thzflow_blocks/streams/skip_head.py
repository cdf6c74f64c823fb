from collections.abc import Iterator
from typing import TypeVar

from thzflow import Block, Trait, param

T = TypeVar("T")


class SkipHead(Block):
    """Drop the items of a run's first frames, so that a meter leaves a loop's start out.

    In a flowgraph: `skip: {type: skip_head, frames: 1}`
    """

    name = "skip_head"
    traits = Trait.NONE
    frames: int = param(1, ge=0, doc="How many frames")

    @property
    def stateful(self) -> bool:
        return True

    @property
    def min_run_length(self) -> int:
        return 2 * self.frames  # It drops no more than half of the run.

    def first_output_frame(self, first_input: int) -> int:
        """The first frame of a run in which it gives anything, if it is fed from `first_input`."""
        return max(first_input, self.frames)

    def open(self) -> None:
        self._seen = 0

    def process(self, items: list[T]) -> Iterator[T]:
        self._seen += 1
        if self._seen > self.frames:
            yield from items
