"""What the blocks that steer or score beams share."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from thzflow import Beams, BeamSchedule, Block, Link
from thzflow.phy import Array, Factors, hermitian

Draws = Callable[[str], np.random.Generator]
"""A block's random numbers in one frame, for each purpose."""


class BeamBlock(Block):
    """A block with phase shifters, and an optional input `beams` that steers them."""

    def needs(self) -> Iterator[str]:
        if self.link.data_beams == "steered":
            yield "beams"

    def usable(self, beams: Beams | None) -> Beams | None:
        """The fed-back beams, if the link steers and has not changed since their design."""
        return beams if beams and beams.suit(self.link) else None


def schedule_of(
    link: Link, end: Literal["tx", "rx"], rng: Draws, beams: Beams | None = None
) -> BeamSchedule:
    """One end's beams for a new frame, steered by `beams` if there are any."""
    return BeamSchedule.draw(link, end, rng, beams.schedule(link, end) if beams else None)


def stream_gains(link: Link, beams: Beams, channel: Factors) -> Array:
    """GᴴG in each bin, (K, N_s, N_s), where G leads from the streams to the whitened RF chains.

    Its diagonal is the power that the receiver catches of each stream.
    """
    precoders = _in_each_bin(beams.schedule(link, "tx")) @ beams.baseband
    combiners = _in_each_bin(beams.schedule(link, "rx"))
    combined = hermitian(combiners) @ (channel @ precoders)
    whitening = np.linalg.pinv(hermitian(combiners) @ combiners, 1e-10, hermitian=True)
    gains: Array = hermitian(combined) @ whitening @ combined
    return gains


def _in_each_bin(schedule: BeamSchedule) -> Array:
    """(K, antennas, chains), or without the first axis if they are the same in all bins."""
    weights: Array = schedule.data_weights()[0]
    return weights[0] if schedule.is_flat else weights
