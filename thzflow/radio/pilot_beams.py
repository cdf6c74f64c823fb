"""Where the pilot blocks' beams come from."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.radio.offers import offered

if TYPE_CHECKING:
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
        return link.tx.random_beams(link.pilot_blocks, link.phase_bits, rng)

    def combiners(self, link: "Link", rng: np.random.Generator) -> Array:
        """The receiver's beams, with columns of unit norm: (M, N_R, N_RF)."""
        return link.rx.random_beams(link.pilot_blocks, link.phase_bits, rng)


def pilot_beams_named(name: str) -> PilotBeams:
    if name == PilotBeams.name:
        return PilotBeams()
    return offered(name, "thzflow_pilot_beams", PilotBeams, built_in=PilotBeams.name)


def parse_pilot_beams(value: Any) -> str:
    return pilot_beams_named(str(value)).name
