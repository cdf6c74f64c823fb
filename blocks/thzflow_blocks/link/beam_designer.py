import numpy as np

from thzflow import Beams, Block, Estimate, Trait, param
from thzflow.phy import DelayLines, Factors, design_beams, one_blas_thread
from thzflow_blocks.link.aims import aims_of
from thzflow_blocks.link.beams import stream_gains

_STALE = (
    "most beams miss the next frame's channel, so the loop does not show what steering gives. "
    "If each frame has a new scene, set scene: kept on the channel, or score the beams on their "
    "own frame with a beam_rate meter. Else the scene moves too fast, or the estimate is poor."
)
_STILL_AIMED = 0.5
"""The last beams are stale if they catch less than this share of what the new ones catch."""
_WHOLLY_MISSED = 0.1
"""The same for the first beams, on which a warning would rest alone."""


class BeamDesigner(Block):
    """Design hybrid precoders and combiners for the whole band from an estimate.

    Wire it through a `delay` to the `beams` of the transmitter and the combiner, and set
    `data_beams: steered`. It sends link.streams streams, or as many as the channel's rank allows.
    Several users all send as many as the one of least rank. A loop uses the beams on a later
    frame, so it needs a channel that lasts. `beam_rate` scores them on their own frame.

    With link.delay_lines, each chain is aimed at an estimated path, near or far, and its delays
    make the beam follow the frequency. Where the estimate has no paths, the channel's strongest
    directions take their place. An end that has a chain for every antenna needs no delays.

    In a flowgraph: `designer: {type: beam_designer, rank_margin_db: 15}`
    """

    name = "beam_designer"
    traits = Trait.NONE
    rank_margin_db: float = param(
        20.0, unit="dB", ge=0, le=200, doc="A mode this far below the strongest carries no stream"
    )
    delay_range: float = param(1e-9, unit="s", ge=0, le=1e-3, doc="The longest true-time delay")
    delay_step: float = param(1e-12, unit="s", ge=1e-18, le=1e-3, doc="The delays' resolution")

    _last: Beams | None = None
    _compared = 0
    _missed = 0

    def open(self) -> None:
        self._last = None
        self._compared = 0
        self._missed = 0

    @one_blas_thread()
    def process(self, estimate: Estimate) -> Beams | None:
        beams = self._design(estimate)
        if beams and self._last and self.link.data_beams == "steered":
            self._warn_if_stale(self._last, beams, estimate.factors)
        self._last = beams
        return beams

    def _warn_if_stale(self, last: Beams, new: Beams, channel: Factors) -> None:
        """A blockage makes one frame's beams miss. A loop is at fault only if most of them do."""
        self._compared += 1
        least = _STILL_AIMED if self._compared > 1 else _WHOLLY_MISSED
        if self._caught(last, channel) < least * self._caught(new, channel):
            self._missed += 1
            if self._missed > self._compared / 2:
                self.report_warning(_STALE)

    def _caught(self, beams: Beams, channel: Factors) -> float:
        """The power that the beams catch, if each stream is sent with the power of all."""
        gains = stream_gains(self.link, beams, channel)
        streams = gains.shape[1]
        return float(streams * np.trace(gains.sum(0)).real)

    def _design(self, estimate: Estimate) -> Beams | None:
        link = self.link
        ranks = [self._rank(own) for own in estimate.factors.by_user(link.tx.terminals)]
        streams = min(link.tx.streams, *ranks) * link.tx.terminals
        if not streams:
            return None  # Nothing was found, so the next frame's beams hop.
        self.report(streams=streams)
        if link.delay_lines:
            return self._with_delays(estimate, link.delay_lines, streams)
        precoder, baseband, combiner = design_beams(
            estimate.factors,
            chains=link.tx.all_chains,
            streams=streams,
            phase_bits=link.phase_bits,
            rx_chains=link.rx.chains,
            tx_subarrays=link.tx.connection == "subarray",
            rx_subarrays=link.rx.connection == "subarray",
            users=link.tx.terminals,
        )
        return Beams(precoder, baseband, combiner)

    def _rank(self, channel: Factors) -> int:
        modes = (np.linalg.svd(channel.rows(), compute_uv=False) ** 2).sum(0)
        least = modes.max(initial=0) * 10 ** (-self.rank_margin_db / 10)
        return int(np.count_nonzero((modes >= least) & (modes > 0)))

    def _with_delays(self, estimate: Estimate, count: int, streams: int) -> Beams:
        link = self.link
        directions = aims_of(estimate, link)
        ends = (
            (link.rx.array, link.rx.chains, link.rx.connection == "subarray"),
            (link.tx.joint_array, link.tx.all_chains, link.tx.connection == "subarray"),
        )
        lines = DelayLines(count, self.delay_range, self.delay_step, link.phase_bits)
        precoder, baseband, combiner, tx_delays, rx_delays = lines.design(
            estimate.factors, directions, ends, streams, link.frequencies_hz
        )
        longest = [each.max() for each in (tx_delays, rx_delays) if each is not None]
        if count > 1 and longest and max(longest) > self.delay_range - self.delay_step:
            self.report_warning("a beam needs all the range of its delays. Raise delay_range.")
        return Beams(precoder, baseband, combiner, tx_delays, rx_delays)
