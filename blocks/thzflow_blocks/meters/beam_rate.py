from collections.abc import Iterator

import numpy as np

from thzflow import AntennaFrame, Beams, InputError, Meter, Reading, Trait, Truth
from thzflow.phy import Array, one_blas_thread
from thzflow_blocks.link.beams import stream_gains
from thzflow_blocks.meters.users import rates, with_shares


class BeamRate(Meter):
    """The spectral efficiency that a designer's beams would give on this frame's true channel.

    Wired straight from a `beam_designer`, it scores the beams on the frame that they were designed
    from, as most papers do. That needs no loop, and each frame may have a fresh scene. The rate is
    that of `spectral_efficiency`, with the noise of `frame` and no hardware's distortion. All three
    inputs must be wired. A frame for which no beams come has a rate of zero, so to measure fewer
    frames, put a `keep_one_in` before `truth` too.

    In a flowgraph: `rate: {type: beam_rate}`
    """

    name = "beam_rate"
    traits = Trait.NONE
    quantity = "Spectral efficiency"
    unit = "bit/s/Hz"

    def needs(self) -> Iterator[str]:
        yield from ("beams", "frame", "truth")

    @one_blas_thread()
    def process(
        self,
        beams: Beams | None = None,
        frame: AntennaFrame | None = None,
        truth: Truth | None = None,
    ) -> Reading | None:
        link = self.link
        if frame is None or truth is None:
            return None
        if beams is None:
            return with_shares(link, lambda share: Reading(0.0))
        antennas = len(beams.combiner), len(beams.precoder)
        if antennas != truth.factors.shape[1:]:
            raise InputError(
                f"the beams are for {antennas} antennas, and the channel has "
                f"{truth.factors.shape[1:]}. Wire both from the same link."
            )
        snrs = stream_gains(link, beams, truth.factors) / max(frame.noise_variance, 1e-30)
        snrs = snrs * link.format.used[:, None, None]
        return rates(link, lambda chosen: _rate(snrs[:, chosen][..., chosen]), snrs.shape[1])


def _rate(snrs: Array) -> float:
    """The mean over the bins of log₂ det(I + snrs)."""
    modes = np.maximum(np.linalg.eigvalsh(snrs), 0)
    return float(np.log2(1 + modes).sum(1).mean())
