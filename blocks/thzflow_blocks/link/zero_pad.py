from dataclasses import replace

import numpy as np

from thzflow import Block, TxFrame


class ZeroPad(Block):
    """Append L - 1 zeros to each block, so the channel's convolution becomes circular.

    (blocks, N_p, N_RF) -> (blocks, K, N_RF), with K = N_p + L - 1.
    """

    name = "zero_pad"

    def process(self, frame: TxFrame) -> TxFrame:
        guard = self.link.taps - 1
        return replace(frame, samples=np.pad(frame.samples, ((0, 0), (0, guard), (0, 0))))
