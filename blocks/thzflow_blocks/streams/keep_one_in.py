from typing import TypeVar

from thzflow import Block, param

T = TypeVar("T")


class KeepOneIn(Block):
    """Pass the items of every n-th frame, so that a slow branch runs less often."""

    name = "keep_one_in"
    n: int = param(2, ge=1, doc="Frames for each one that passes")

    def process(self, item: T) -> T | None:
        return None if self.frame_index % self.n else item
