from thzflow import Meter, Payload, Reading, Trait
from thzflow.phy import Array
from thzflow_blocks.meters.users import by_streams


class Ber(Meter):
    """The bit error rate: wrong bits over sent bits.

    After a `decoder` those are the messages' bits, and before it the coded ones.

    In a flowgraph: `ber: {type: ber}`
    """

    name = "ber"
    traits = Trait.NONE
    quantity = "BER"
    counts_errors = True

    def process(self, detected: Payload, sent: Payload) -> Reading | None:
        if detected.messages is None or sent.messages is None:
            return by_streams(self.link, _wrong, detected.bits, sent.bits)
        if not sent.messages.size:
            return None
        return by_streams(self.link, _wrong, detected.messages, sent.messages)


def _wrong(found: Array, sent: Array) -> Reading:
    return Reading(float((found != sent).mean()), sent.size)
