"""The phase-shifter settings of a frame, at either end."""

from collections.abc import Iterator

import numpy as np

from thzflow import Beams, Block
from thzflow.phy import Array, by_subarray, random_beams


class BeamBlock(Block):
    """A block with phase shifters, and an optional input `beams` that steers them."""

    def needs(self) -> Iterator[str]:
        if self.link.data_beams == "steered":
            yield "beams"

    def usable(self, beams: Beams | None) -> Beams | None:
        """The fed-back beams, if the link steers and has not changed size since their design."""
        link = self.link
        shapes = (link.tx_antennas, link.tx_chains), (link.rx_antennas, link.rx_chains)
        fits = beams and (beams.precoder.shape, beams.combiner.shape) == shapes
        return beams if fits and link.data_beams == "steered" else None

    def frame_beams(
        self, antennas: int, chains: int, connection: str, steered: Array | None
    ) -> Array:
        """Random beams for each pilot block, then the data's: (M + N_d, antennas, N_RF)."""
        link = self.link

        def draw(purpose: str, count: int) -> Array:
            beams = random_beams(self.rng(purpose), (count, antennas, chains), link.phase_bits)
            return by_subarray(beams) if connection == "subarray" else beams

        count = 1 if link.data_beams == "fixed" else link.data_blocks
        data = draw("data beams", count) if steered is None else steered
        data = np.broadcast_to(data, (link.data_blocks, antennas, chains))
        return np.concatenate([draw("pilot beams", link.pilot_blocks), data])
