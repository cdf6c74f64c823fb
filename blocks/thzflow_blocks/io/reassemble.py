from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from thzflow import AntennaFrame, Block, Channel, Frame, InputError, RxFrame, Samples, Trait, param
from thzflow.phy import Array, power

F = TypeVar("F", bound=Frame)
_OTHER_SCALE = 2.0
"""A stream with this much more or less power than `like` is not at its scale."""
_NAMED = 10
"""Frames that are left out are reported with their numbers up to so many."""


class Reassemble(Block):
    """Cut a sample stream into frames. The stream must begin at a frame's first sample.

    A stream holds no pilots or beams, so those come from the frame on `like`, whose samples are
    replaced. For a recording, run the blocks that made it with the same seed. The noise variance
    and the true channel are at the scale of `like`. Integer samples have a scale of their own, so
    a gain control brings them to that one, unless `noise_variance` is given at theirs. A frame with
    a NaN or infinite sample is left out, with a warning.

    In a flowgraph: `reassemble: {type: reassemble, gain_control: true}`
    """

    name = "reassemble"
    traits = Trait.NONE
    noise_variance: float | None = param(None, ge=0, doc="At one antenna; else that of `like`")
    gain_control: bool | None = param(
        None, doc="Scale each frame to the power of `like`; else only a frame of integers"
    )

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        source = chains.get("samples", [None])[0]
        channels = self._channels(chains.get("like", ()))
        if channels and Trait.CUTS_A_STREAM.found_in(source):
            size = self.link.format.samples * channels
            given = getattr(source, "frame_size", size)
            if given < size:
                yield _too_few(given, size, channels)

    def _channels(self, chain: Sequence[object]) -> int | None:
        """The antennas or chains of the frames that come through these blocks, if that is known."""
        for block in chain:
            if isinstance(block, Channel):
                return self.link.rx.antennas
            if Trait.COMBINES.found_in(block):
                return self.link.rx.chains
            if not Trait.COMBINES.missing_from(block):
                return None
        return None

    def open(self) -> None:
        self._left = np.empty(0, complex)
        self._counts = False
        self._left_out = 0

    def reconfigure(self) -> None:
        """Keep the samples that are waiting: dropping them would shift every later frame."""

    def process(self, samples: list[Samples], like: F) -> F | None:
        stream = np.concatenate([self._left, *(piece.samples for piece in samples)])
        size = like.samples.size
        channels = like.samples.shape[2]
        if len(stream) < size:
            raise InputError(_too_few(len(stream), size, channels))
        frame = stream[:size].reshape(like.samples.shape)
        self._left = stream[size:]
        if any(piece.counts for piece in samples):
            self._counts = True
        if not np.isfinite(frame).all():
            self._report_left_out()
            return None

        ratio = _power_ratio(frame, like.samples)
        unstated = self.gain_control is None and self.noise_variance is None
        if self.gain_control or (unstated and self._counts):
            frame = frame / np.sqrt(ratio)
        elif unstated and max(ratio, 1 / ratio) > _OTHER_SCALE:
            self.report_warning(
                "the stream's power is far from that of `like`, so the noise variance and the true "
                "channel do not fit it. Set gain_control: true, or give noise_variance."
            )
        changes: dict[str, Any] = {"samples": frame}
        if self.noise_variance is not None and isinstance(like, AntennaFrame | RxFrame):
            changes["noise_variance"] = self.noise_variance
        return replace(like, **changes)

    def _report_left_out(self) -> None:
        self._left_out += 1
        which = f"frame {self.frame_index}" if self._left_out <= _NAMED else "a further frame"
        self.report_warning(f"{which} has NaN or infinite samples, and is left out.")


def _power_ratio(frame: Array, like: Array) -> float:
    """The energy of `frame` over that of `like`. Silence has no scale, and counts as 1."""
    energy = float(power(frame).sum())
    reference = float(power(like).sum())
    if not energy:
        return 1.0
    if not reference:
        return energy
    return energy / reference


def _too_few(samples: int, size: int, channels: int) -> str:
    return (
        f"{samples} samples come for a frame that needs {size}. "
        f"Set the source's 'channels' to {channels}."
    )
