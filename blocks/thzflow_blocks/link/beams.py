"""The phase-shifter settings of a frame, at either end."""

import numpy as np

from thzflow import Block
from thzflow.phy import Array, random_beams


def frame_beams(block: Block, antennas: int) -> Array:
    """Random beams for each pilot block, then the data's: (M + N_d, antennas, N_RF)."""
    link = block.link

    def draw(purpose: str, count: int) -> Array:
        return random_beams(block.rng(purpose), (count, antennas, link.rf_chains), link.phase_bits)

    data = draw("data beams", 1 if link.data_beams == "fixed" else link.data_blocks)
    data = np.broadcast_to(data, (link.data_blocks, antennas, link.rf_chains))
    return np.concatenate([draw("pilot beams", link.pilot_blocks), data])
