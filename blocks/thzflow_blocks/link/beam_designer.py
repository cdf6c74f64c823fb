import numpy as np

from thzflow import Beams, Block, Estimate, param
from thzflow.phy import design_beams, one_blas_thread


class BeamDesigner(Block):
    """Design hybrid precoders and combiners for the whole band from an estimate.

    Wire it through a `delay` to the `beams` of the transmitter and the combiner, and set
    `data_beams: steered`. It sends link.streams streams, or as many as the channel's rank allows.
    """

    name = "beam_designer"
    rank_margin_db: float = param(
        20.0, unit="dB", ge=0, le=200, doc="A mode this far below the strongest carries no stream"
    )

    @one_blas_thread()
    def process(self, estimate: Estimate) -> Beams | None:
        link = self.link
        modes = (np.linalg.svd(estimate.factors.rows(), compute_uv=False) ** 2).sum(0)
        if not modes.any():
            return None  # Nothing was found, so the next frame's beams hop.
        rank = np.count_nonzero(modes >= modes[0] * 10 ** (-self.rank_margin_db / 10))
        streams = min(link.streams, int(rank))
        self.report(streams=streams)
        beams = design_beams(
            estimate.factors,
            link.tx_chains,
            streams,
            link.phase_bits,
            rx_chains=link.rx_chains,
            tx_subarrays=link.tx_connection == "subarray",
            rx_subarrays=link.rx_connection == "subarray",
        )
        return Beams(*beams)
