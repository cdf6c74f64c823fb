"""What the meters of codewords share."""

from collections.abc import Iterator, Mapping, Sequence

from thzflow import InputError, Meter, Payload, Trait
from thzflow.phy import Array

_NOT_DECODED = "it counts codewords. Set link.code, and put a decoder after the detector."


class WordMeter(Meter):
    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        chain = chains.get("detected", ())
        if all(Trait.DECODES.missing_from(block) for block in chain):
            yield _NOT_DECODED

    def messages(self, detected: Payload, sent: Payload) -> tuple[Array, Array]:
        if detected.messages is None or sent.messages is None:
            raise InputError(_NOT_DECODED)
        return detected.messages, sent.messages
