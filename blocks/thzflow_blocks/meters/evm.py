from thzflow import Meter, Payload, Reading, Trait
from thzflow.phy import Array, nmse
from thzflow_blocks.meters.users import by_streams


class Evm(Meter):
    """The error vector magnitude of the equalised symbols, as a power ratio: Σ|ŝ - s|² / Σ|s|².

    In a flowgraph: `evm: {type: evm}`
    """

    name = "evm"
    traits = Trait.NONE
    quantity = "EVM"
    unit = "dB"

    def process(self, detected: Payload, sent: Payload) -> Reading:
        return by_streams(self.link, _error, detected.symbols, sent.symbols)


def _error(found: Array, sent: Array) -> Reading:
    return Reading(nmse(found, sent))
