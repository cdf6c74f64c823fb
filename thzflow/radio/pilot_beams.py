"""Where the pilot blocks' beams come from."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from thzflow.phy.arrays.beams import by_subarray, random_beams
from thzflow.phy.linalg import Array
from thzflow.radio.offers import offered

if TYPE_CHECKING:
    from thzflow.radio.ends import LinkEnd
    from thzflow.radio.link import Link


class PilotBeams:
    """A source of pilot beams. Set `name`, and write `precoders` and `combiners`.

    A plugin offers the class through the hook `thzflow_pilot_beams`, and a link then takes it as
    `pilot_beams: NAME`. The transmitter, the combiner and the regenerator all ask it. Whatever is
    random must come from `rng`, so that a receiver can make the same beams again.

    What a subclass does not write stays random, as in the paper.
    """

    name: ClassVar[str] = "random"
    """What flowgraphs call it"""

    def precoders(self, link: "Link", rng: np.random.Generator) -> Array:
        """The transmitter's beams, with columns of unit norm: (M, N_T, N_RF).

        With several terminals, that is (M, terminals, N_T, N_RF), unless all have the same beams.
        """
        return random_weights(link.tx, link.pilot_blocks, link.phase_bits, rng)

    def combiners(self, link: "Link", rng: np.random.Generator) -> Array:
        """The receiver's beams, with columns of unit norm: (M, N_R, N_RF)."""
        return random_weights(link.rx, link.pilot_blocks, link.phase_bits, rng)


def pilot_beams_named(name: str) -> PilotBeams:
    if name == PilotBeams.name:
        return PilotBeams()
    return offered(name, "thzflow_pilot_beams", PilotBeams, built_in=PilotBeams.name)


def parse_pilot_beams(value: Any) -> str:
    return pilot_beams_named(str(value)).name


def random_weights(end: "LinkEnd", blocks: int, bits: int, rng: np.random.Generator) -> Array:
    """Phase shifters of so many `bits`, set at random: (blocks, terminals, antennas, chains)."""
    beams = random_beams(rng, (blocks * end.terminals, end.antennas, end.chains), bits)
    if end.connection == "subarray":
        beams = by_subarray(beams)
    return beams.reshape(blocks, end.terminals, end.antennas, end.chains)
