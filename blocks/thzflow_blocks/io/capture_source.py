from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from thzflow import Block, CaptureReader, EndOfStream, Observation, Trait, Truth, param


class Replayed(NamedTuple):
    out: Observation
    truth: Truth | None


class CaptureSource(Block):
    """Replay a capture's frames, with their true channels if it has them.

    In a flowgraph: `source: {type: capture_source, file: frames.npz}`
    """

    name = "capture_source"
    traits = Trait.REPLAYS_TRUTH
    finite = True
    file: Path = param(doc="A .npz or .mat capture")

    def problems(self) -> Iterator[tuple[str, str]]:
        CaptureReader(self.file).close()
        yield from ()

    def open(self) -> None:
        self._reader = CaptureReader(self.file)

    def close(self) -> None:
        self._reader.close()

    def process(self) -> Replayed:
        if self.frame_index >= len(self._reader):
            raise EndOfStream
        observation, truth = self._reader[self.frame_index]
        return Replayed(observation, truth)
