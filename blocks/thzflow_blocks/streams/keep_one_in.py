from typing import TypeVar

from thzflow import Block, Trait, param

T = TypeVar("T")


class KeepOneIn(Block):
    """Pass the items of every n-th frame, so that a slow branch runs less often.

    In a flowgraph: `fewer: {type: keep_one_in, n: 10}`
    """

    name = "keep_one_in"
    traits = Trait.NONE
    n: int = param(2, ge=1, doc="Frames for each one that passes")

    def process(self, item: T) -> T | None:
        if self.frame_index % self.n == 0:
            return item
        return None
