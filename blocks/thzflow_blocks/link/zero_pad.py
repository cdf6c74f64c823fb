from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thzflow import Block, Trait, TxFrame


class ZeroPad(Block):
    """Append L - 1 zeros to each block, so the channel's convolution becomes circular.

    (blocks, N_p, N_RF) -> (blocks, K, N_RF), with K = N_p + L - 1.

    In a flowgraph: `pad: {type: zero_pad}`
    """

    name = "zero_pad"
    traits = Trait.ADDS_GUARD

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.link.format.ofdm:
            yield "type", "OFDM's guard is a prefix. Use a cyclic_prefix, or another link.scheme."

    def process(self, frame: TxFrame) -> TxFrame:
        guard = self.link.taps - 1
        return replace(frame, samples=np.pad(frame.samples, ((0, 0), (0, guard), (0, 0))))
