from dataclasses import replace
from typing import TypeVar

import numpy as np

from thzflow import Block, Frame, Trait, param

F = TypeVar("F", bound=Frame)


class CarrierOffset(Block):
    """A frequency error: sample n of a frame is turned by exp(j2π · offset · n / B).

    In a flowgraph: `offset: {type: carrier_offset, offset: 2 MHz}`
    """

    name = "carrier_offset"
    traits = Trait.NONE
    offset: float = param(100e3, unit="Hz", doc="The carrier's error")

    def process(self, frame: F) -> F:
        blocks, length, _ = frame.samples.shape
        n = np.arange(blocks)[:, None] * self.link.format.block_samples + np.arange(length)
        turn = np.exp(2j * np.pi * self.offset / self.link.bandwidth * n)
        return replace(frame, samples=frame.samples * turn[..., None])
