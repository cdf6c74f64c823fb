"""The end of a link that a panel looks from."""

from dataclasses import dataclass

from thzflow import Link, Observation
from thzflow.phy import AntennaArray, Directions, Paths


@dataclass(frozen=True)
class LinkEnd:
    """The receiver, or the first user's transmitter."""

    array: AntennaArray
    transmits: bool

    @classmethod
    def larger(cls, of: Link | Observation) -> "LinkEnd":
        """The end that sees more: a panel before a line, and then the one with more antennas."""
        rx, tx = of.rx_array, of.tx_array.of_one_user
        transmits = (len(tx.axes), tx.antennas) > (len(rx.axes), rx.antennas)
        return cls(tx if transmits else rx, transmits)

    @property
    def name(self) -> str:
        return "transmitter" if self.transmits else "receiver"

    def directions(self, paths: Paths, users: int) -> Directions:
        """Where the paths come from, or go to."""
        found = paths.directions[self.transmits]
        if isinstance(found, Directions):
            return found
        return Directions.of_cosines(found, self.transmits, users if self.transmits else 1)
