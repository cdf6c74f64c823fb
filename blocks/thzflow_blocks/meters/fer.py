from thzflow import Payload, Reading, Trait
from thzflow.phy import Array
from thzflow_blocks.meters.users import by_streams
from thzflow_blocks.meters.words import WordMeter


class Fer(WordMeter):
    """The share of the codewords whose message has a wrong bit after decoding.

    In a flowgraph: `fer: {type: fer}`
    """

    name = "fer"
    traits = Trait.NONE
    quantity = "FER"
    counts_errors = True

    def process(self, detected: Payload, sent: Payload) -> Reading | None:
        found, true = self.messages(detected, sent)
        return by_streams(self.link, _wrong, found, true) if true.size else None


def _wrong(found: Array, sent: Array) -> Reading:
    wrong = (found != sent).any(1)
    return Reading(float(wrong.mean()), wrong.size)
