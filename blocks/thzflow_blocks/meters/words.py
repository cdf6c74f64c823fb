"""What the meters of codewords share."""

from collections.abc import Iterator, Mapping, Sequence

from thzflow import InputError, Meter, Payload
from thzflow.phy import Array
from thzflow_blocks.link.decoder import Decoder
from thzflow_blocks.origin import is_built_in

_NOT_DECODED = "it counts codewords. Set link.code, and put a decoder after the detector."


class WordMeter(Meter):
    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        chain = chains.get("detected", ())
        if all(map(is_built_in, chain)) and not any(isinstance(each, Decoder) for each in chain):
            yield _NOT_DECODED

    def messages(self, detected: Payload, sent: Payload) -> tuple[Array, Array]:
        if detected.messages is None or sent.messages is None:
            raise InputError(_NOT_DECODED)
        return detected.messages, sent.messages
