from collections.abc import Iterator
from dataclasses import replace

from thzflow import Block, Trait, TxFrame


class CyclicPrefix(Block):
    """Put each OFDM block's last L - 1 samples before it, so the convolution becomes circular.

    (blocks, K, N_RF) -> (blocks, K + L - 1, N_RF). The `fft` block drops the prefix again.

    In a flowgraph: `pad: {type: cyclic_prefix}`
    """

    name = "cyclic_prefix"
    traits = Trait.ADDS_GUARD

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.link.format.ofdm:
            yield "type", "a single carrier's guard is zeros. Use zero_pad, or link.scheme: ofdm."

    def process(self, frame: TxFrame) -> TxFrame:
        return replace(frame, samples=self.link.format.with_prefix(frame.samples))
