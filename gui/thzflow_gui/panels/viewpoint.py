"""The end of a link that a panel looks from."""

from dataclasses import dataclass

from thzflow import Link, Observation
from thzflow.phy import AntennaArray, Directions, Paths


@dataclass(frozen=True)
class Viewpoint:
    """The `array` of the receiver, or that of one of the transmitting `terminals`.

    A panel looks from the end that sees more: a flat array before a line, and then the one with
    more antennas.
    """

    array: AntennaArray
    transmits: bool
    terminals: int = 1

    @classmethod
    def of_link(cls, link: Link) -> "Viewpoint":
        return cls._larger(link.rx.array, link.tx.array, link.tx.terminals)

    @classmethod
    def of_observation(cls, observation: Observation) -> "Viewpoint":
        """A capture's arrays need not be those of the link."""
        tx = observation.tx_array.of_one_user
        return cls._larger(observation.rx_array, tx, observation.users)

    @classmethod
    def _larger(cls, rx: AntennaArray, tx: AntennaArray, transmitters: int) -> "Viewpoint":
        if (len(tx.axes), tx.antennas) > (len(rx.axes), rx.antennas):
            return cls(tx, transmits=True, terminals=transmitters)
        return cls(rx, transmits=False)

    @property
    def name(self) -> str:
        return "transmitter" if self.transmits else "receiver"

    def directions(self, paths: Paths) -> Directions:
        """Where the paths come from, or go to."""
        arrivals, departures = paths.directions
        found = departures if self.transmits else arrivals
        return Directions.of(found, self.transmits, self.terminals)
