from thzflow import Meter, Payload, Reading


class Ber(Meter):
    """The bit error rate: wrong bits over sent bits."""

    name = "ber"
    quantity, counts_errors = "BER", True

    def process(self, detected: Payload, sent: Payload) -> Reading:
        return Reading(float((detected.bits != sent.bits).mean()), sent.bits.size)
