from collections.abc import Iterator
from pathlib import Path

from thzflow import Block, CaptureWriter, Observation, Trait, Truth, param


class CaptureSink(Block):
    """Record every frame, with its true channel if that is wired in, as one capture.

    The file appears when the run ends, however it ends, in place of any of that name.

    In a flowgraph: `sink: {type: capture_sink, file: frames.npz}`
    """

    name = "capture_sink"
    traits = Trait.NONE
    external = True
    file: Path = param(doc="The .npz or .mat file to write")
    hdf5: bool = param(False, doc="Write a .mat file as version 7.3, which needs h5py")

    def problems(self) -> Iterator[tuple[str, str]]:
        CaptureWriter(self.file).close()
        yield from ()

    def open(self) -> None:
        self._writer = CaptureWriter(self.file, self.hdf5)

    def close(self) -> None:
        self._writer.close()

    def process(self, observation: Observation, truth: Truth | None = None) -> None:
        self._writer.add(observation, truth)
