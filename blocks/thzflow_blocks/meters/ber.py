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
    quantity, counts_errors = "BER", True

    def process(self, detected: Payload, sent: Payload) -> Reading | None:
        if detected.messages is not None and sent.messages is not None:
            found, true = detected.messages, sent.messages
            return by_streams(_wrong, self.link.users, found, true) if true.size else None
        return by_streams(_wrong, self.link.users, detected.bits, sent.bits)


def _wrong(found: Array, sent: Array) -> Reading:
    return Reading(float((found != sent).mean()), sent.size)
