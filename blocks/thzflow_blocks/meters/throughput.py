from thzflow import Payload, Reading, Trait
from thzflow.phy import Array
from thzflow_blocks.meters.users import by_streams
from thzflow_blocks.meters.words import WordMeter


class Throughput(WordMeter):
    """The message bits of the right codewords, over the time that the whole frame takes.

    So it is net of pilots, guards, the preamble, parity, and the bits that fill no whole word.

    In a flowgraph: `throughput: {type: throughput}`
    """

    name = "throughput"
    traits = Trait.NONE
    quantity = "Throughput"
    unit = "bit/s"

    def process(self, detected: Payload, sent: Payload) -> Reading:
        seconds = self.link.format.samples / self.link.bandwidth

        def rate(found: Array, true: Array) -> Reading:
            return Reading(float((found == true).all(1).sum() * true.shape[1] / seconds))

        found, true = self.messages(detected, sent)
        return by_streams(self.link, rate, found, true)
