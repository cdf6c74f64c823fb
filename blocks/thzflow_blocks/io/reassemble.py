from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from thzflow import AntennaFrame, Block, Frame, InputError, RxFrame, Samples, param

F = TypeVar("F", bound=Frame)


class Reassemble(Block):
    """Cut a sample stream into frames. The stream must begin at a frame's first sample.

    A stream holds no pilots or beams, so those come from the frame on `like`, whose samples are
    replaced. For a recording, run the blocks that made it with the same seed.
    """

    name = "reassemble"
    noise_variance: float | None = param(None, ge=0, doc="At one antenna; else that of `like`")

    def open(self) -> None:
        self._left = np.empty(0, complex)

    def reconfigure(self) -> None:
        """Keep the samples that are waiting: dropping them would shift every later frame."""

    def process(self, samples: list[Samples], like: F) -> F:
        stream = np.concatenate([self._left, *(piece.samples for piece in samples)])
        size, channels = like.samples.size, like.samples.shape[2]
        if len(stream) < size:
            raise InputError(
                f"{len(stream)} samples have come, and the frame needs {size}. "
                f"Set the source's 'channels' to {channels}."
            )
        self._left = stream[size:]
        changes: dict[str, Any] = {"samples": stream[:size].reshape(like.samples.shape)}
        if self.noise_variance is not None and isinstance(like, AntennaFrame | RxFrame):
            changes["noise_variance"] = self.noise_variance
        return replace(like, **changes)
