from thzflow import Meter, Payload, Reading, Trait
from thzflow.phy import nmse
from thzflow_blocks.meters.users import by_streams


class Evm(Meter):
    """The error vector magnitude of the equalised symbols, as a power ratio: Σ|ŝ - s|² / Σ|s|².

    In a flowgraph: `evm: {type: evm}`
    """

    name = "evm"
    traits = Trait.NONE
    quantity, unit = "EVM", "dB"

    def process(self, detected: Payload, sent: Payload) -> Reading:
        symbols = detected.symbols, sent.symbols
        return by_streams(lambda a, b: Reading(nmse(a, b)), self.link.users, *symbols)
