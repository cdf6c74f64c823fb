"""The first stage: what leaves the transmit antennas."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.linalg import Array
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.radio.frames import TxFrame
from thzflow.radio.link import Link
from thzflow.radio.schedule import BeamSchedule


@dataclass(frozen=True, eq=False)
class Radiation:
    """The `samples` (blocks, samples, inputs) of a frame, and the `beams` that they go through.

    The product is formed when a medium asks for it, a few bins at a time. Without beams, the
    samples are those of the antennas already.
    """

    layout: FrameFormat
    samples: Array
    beams: BeamSchedule | None

    def in_time(self) -> Array:
        """(blocks, samples, N_T)"""
        return self.beams.apply(self.samples) if self.beams else self.samples

    def in_bins(self, bins: slice) -> Array:
        """The FFT of each block's window, in some bins: (blocks, bins, N_T)."""
        if self.beams:
            return self.beams.apply_in_bins(self._spectra, bins)
        return self._spectra[:, bins]

    def times(self, gains: Array) -> "Radiation":
        """With a complex gain (N_T,) at each antenna."""
        if not self.beams:
            return replace(self, samples=self.samples * gains)
        weights = self.beams.weights * gains[:, None]
        return replace(self, beams=replace(self.beams, weights=weights))

    def part(self, antennas: slice, chains: slice) -> "Radiation":
        """What some antennas radiate, which only these chains drive."""
        if not self.beams:
            return replace(self, samples=self.samples[..., antennas])
        beams = self.beams.of_antennas(antennas, chains)
        return replace(self, samples=self.samples[..., chains], beams=beams)

    @cached_property
    def _spectra(self) -> Array:
        return np.fft.fft(self.layout.without_prefix(self.samples), axis=1)


def radiate(link: Link, frame: TxFrame) -> Radiation:
    """The frame through its precoders, and then through each of its antenna stages."""
    radiation = Radiation(link.format, frame.samples, frame.framing.schedule(link))
    for stage in frame.antenna_stages:
        given = radiation.in_time()
        changed = np.asarray(stage(given), complex)
        if changed.shape != given.shape or not np.isfinite(changed).all():
            raise InputError(
                f"an antenna stage must give finite samples of the shape that it gets, "
                f"{given.shape}, not {changed.shape}. Mend the block that adds it."
            )
        radiation = Radiation(link.format, changed, beams=None)
    return radiation
