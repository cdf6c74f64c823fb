"""One end of a link: its terminals, and the antennas and RF chains of each."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.beams import by_subarray, random_beams
from thzflow.phy.arrays.line import array_at, line_of
from thzflow.phy.arrays.users import of_users
from thzflow.phy.linalg import Array
from thzflow.radio.geometry import Geometry


@dataclass(frozen=True)
class LinkEnd:
    """`link.tx` or `link.rx`. It means the same to every block.

    An end has one or more equal terminals, such as the users of an uplink. An axis of antennas,
    chains or streams holds those of each terminal in turn.
    """

    antennas: int
    """Of one terminal"""
    chains: int
    """The RF chains of one terminal"""
    streams: int
    """The data streams that one terminal sends or receives"""
    connection: Literal["full", "subarray"]
    """Each RF chain drives all of its terminal's antennas, or its own equal share of them"""
    terminals: int
    """How many there are"""
    carrier_hz: float
    """The carrier in Hz"""
    geometry: Geometry | None = None
    """Where the antennas are. None stands for a line at half a wavelength."""

    @property
    def array(self) -> AntennaArray:
        """One terminal's antennas."""
        if self.geometry is None:
            return line_of(self.antennas, self.carrier_hz)
        positions = self.geometry.positions_m(self.carrier_hz)
        return array_at(positions, self.carrier_hz, self.geometry.antenna_element)

    @property
    def joint_array(self) -> AntennaArray:
        """The antennas of all terminals, as one axis of the channel matrix has them."""
        return of_users(self.array, self.terminals)

    @property
    def all_antennas(self) -> int:
        """Of all terminals together."""
        return self.terminals * self.antennas

    @property
    def all_chains(self) -> int:
        """Of all terminals together."""
        return self.terminals * self.chains

    @property
    def all_streams(self) -> int:
        """Of all terminals together."""
        return self.terminals * self.streams

    def split(self, values: Array, axis: int) -> list[Array]:
        """Each terminal's own part of an axis of antennas, chains or streams."""
        return np.split(values, self.terminals, axis)

    def join(self, matrices: Array) -> Array:
        """Each terminal's matrix, (..., terminals, N, R), on the diagonal of one large matrix.

        If that axis has the length 1, all terminals have the same matrix.
        """
        *stack, _, rows, columns = matrices.shape
        if self.terminals > 1:
            matrices = matrices[..., None, :] * np.eye(self.terminals)[:, None, :, None]
        return matrices.reshape(*stack, self.terminals * rows, self.terminals * columns)

    def random_beams(self, blocks: int, bits: int, rng: np.random.Generator) -> Array:
        """Phase shifters of so many `bits`, at random: (blocks, terminals, antennas, chains)."""
        beams = random_beams(rng, (blocks * self.terminals, self.antennas, self.chains), bits)
        if self.connection == "subarray":
            beams = by_subarray(beams)
        return beams.reshape(blocks, self.terminals, self.antennas, self.chains)
