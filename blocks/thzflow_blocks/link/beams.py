"""The phase-shifter settings of a frame, at either end."""

from collections.abc import Iterator

import numpy as np

from thzflow import Beams, Block
from thzflow.phy import Array, random_beams


class BeamBlock(Block):
    """A block with phase shifters, and an optional input `beams` that steers them."""

    def needs(self) -> Iterator[str]:
        if self.link.data_beams == "steered":
            yield "beams"

    def usable(self, beams: Beams | None) -> Beams | None:
        """The fed-back beams, if the link steers and has not changed size since their design."""
        link = self.link
        shapes = (link.tx_antennas, link.rf_chains), (link.rx_antennas, link.rf_chains)
        fits = beams and (beams.precoder.shape, beams.combiner.shape) == shapes
        return beams if fits and link.data_beams == "steered" else None

    def frame_beams(self, antennas: int, steered: Array | None) -> Array:
        """Random beams for each pilot block, then the data's: (M + N_d, antennas, N_RF)."""
        link = self.link

        def draw(purpose: str, count: int) -> Array:
            shape = (count, antennas, link.rf_chains)
            return random_beams(self.rng(purpose), shape, link.phase_bits)

        count = 1 if link.data_beams == "fixed" else link.data_blocks
        data = draw("data beams", count) if steered is None else steered
        data = np.broadcast_to(data, (link.data_blocks, antennas, link.rf_chains))
        return np.concatenate([draw("pilot beams", link.pilot_blocks), data])
