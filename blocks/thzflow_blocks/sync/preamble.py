import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from thzflow import Block, Channel, Framing, Link, Trait, TxFrame
from thzflow.phy import preamble_words

NO_WORDS = "the link has no sync words. Set link.sync_symbols, such as to 36."


class Preamble(Block):
    """Add what a `synchroniser` needs to find the frame: six words of link.sync_symbols each.

    A sync word and a header with the frame's number go before the pilots, on one fixed beam and
    then on another. A tail on each follows the data. They have the power of the data. Put this
    block before the `zero_pad` or the `cyclic_prefix`.

    In a flowgraph: `preamble: {type: preamble}`
    """

    name = "preamble"
    traits = Trait.ADDS_PREAMBLE

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.link.sync_symbols:
            yield "type", NO_WORDS

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        for block in chains.get("frame", ()):
            if Trait.MAKES_FRAMES.found_in(block) or isinstance(block, Channel):
                break  # In a closed loop the chain goes on, to the blocks after this one.
            if Trait.ADDS_GUARD.found_in(block) or Trait.ADDS_PREAMBLE.found_in(block):
                name = getattr(block, "name", "")
                yield f"it comes after a {name}. Put one preamble right after the transmitter."

    def process(self, frame: TxFrame) -> TxFrame:
        link = self.link
        layout = link.format
        words = preamble_words(layout, self.frame_index, fingerprint(link, frame.framing))
        # Fully connected chains all have the word's beam, so their amplitudes add.
        share = 1 if link.tx.connection == "subarray" else link.tx.chains**-0.5
        blocks = layout.in_time(words[..., None] * np.full(link.tx.chains, share))
        head, tail = np.split(blocks, [layout.pilots.start])
        return replace(frame, samples=np.concatenate([head, frame.samples, tail]))


def fingerprint(link: Link, framing: Framing) -> int:
    """16 bits that follow from the seed, the transmitter's name and the settings that matter."""
    settings = [
        link.modulation,
        link.code,
        link.tx.streams,
        link.data_beams,
        link.data_blocks,
        link.pilot_spacing,
        link.rx.antennas,
        link.rx.connection,
    ]
    beams = framing.precoders[link.format.pilots]
    levels = 2**link.phase_bits
    steps = np.rint(np.angle(beams) / (2 * np.pi) * levels) % levels
    steps[beams == 0] = 0  # An antenna that a chain does not drive
    return zlib.crc32(repr(settings).encode() + steps.astype("<u2").tobytes()) >> 16
