from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thzflow import Block, InputError, Payload, Trait, param
from thzflow.phy import constellation, ldpc_code, one_blas_thread
from thzflow_blocks.link.coding import by_word


class Decoder(Block):
    """Decode a detector's symbols with link.code, by belief propagation.

    Each bit's likelihood follows from its symbol and that symbol's own error variance after the
    equaliser, so a faded block counts for little. The payload leaves with its `messages`.

    In a flowgraph: `decoder: {type: decoder, rounds: 50}`
    """

    name = "decoder"
    traits = Trait.DECODES
    rounds: int = param(30, ge=0, le=1000, doc="Rounds of belief propagation at most")

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.link.code:
            yield "type", "there is nothing to decode. Set link.code, such as ldpc_11_15."

    @one_blas_thread()
    def process(self, detected: Payload) -> Payload:
        link = self.link
        if detected.variances is None or link.code is None:
            raise InputError("its symbols come without their variances. Wire in a detector.")
        code = ldpc_code(link.code)
        alphabet = constellation(link.modulation)
        ratios = alphabet.likelihood_ratios(detected.symbols, np.maximum(detected.variances, 1e-30))
        words = by_word(link, ratios, code.length)
        messages, valid = code.decode(words.reshape(-1, code.length), self.rounds)
        if len(valid):
            self.report(failed_checks_percent=100 - 100 * valid.mean())
        in_order = messages.reshape(*words.shape[:2], code.message_bits)
        return replace(detected, messages=np.moveaxis(in_order, 0, 2))
