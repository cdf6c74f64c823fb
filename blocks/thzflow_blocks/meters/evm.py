from thzflow import Meter, Payload, Reading
from thzflow.phy import nmse


class Evm(Meter):
    """The error vector magnitude of the equalised symbols, as a power ratio: Σ|ŝ - s|² / Σ|s|²."""

    name = "evm"
    quantity, unit = "EVM", "dB"

    def process(self, detected: Payload, sent: Payload) -> Reading:
        return Reading(nmse(detected.symbols, sent.symbols))
