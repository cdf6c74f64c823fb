from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from thzflow import Block, Burst, InputError, Payload, RxFrame, Trait, param
from thzflow_blocks.link.beams import schedule_of
from thzflow_blocks.link.transmitter import frame_of
from thzflow_blocks.sync.preamble import fingerprint


class Regenerated(NamedTuple):
    out: RxFrame
    bits: Payload


class Regenerator(Block):
    """Give a frame that was found its pilots and beams, and make its test bits again.

    All follow from the seed, the frame's number and the names of the two blocks that drew them.
    The header has a fingerprint of the transmitter's, so a wrong seed or setting is refused.

    In a flowgraph: `regenerator: {type: regenerator, transmitter: tx, combiner: combiner}`
    """

    name = "regenerator"
    traits = Trait.NONE
    transmitter: str = param("tx", doc="The name of the transmitter that sent the frames")
    combiner: str = param("combiner", doc="The name of the combiner whose beams received them")

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.link.data_beams == "steered":
            yield "type", "steered beams do not follow from a seed. Set link.data_beams: hopping."

    def process(self, burst: Burst) -> Regenerated:
        link = self.link
        drawn = partial(self.rng, frame=burst.number)
        sent, bits = frame_of(link, partial(drawn, block=self.transmitter))
        if fingerprint(link, sent.framing) != burst.fingerprint:
            raise InputError(
                f"frame {burst.number} was sent with another seed, other link settings, or by a "
                f"transmitter that is not called '{self.transmitter}'. Use the sender's."
            )
        combiners = schedule_of(link, "rx", partial(drawn, block=self.combiner)).weights
        return Regenerated(
            RxFrame(burst.samples, sent.framing, burst.noise_variance, combiners), bits
        )
