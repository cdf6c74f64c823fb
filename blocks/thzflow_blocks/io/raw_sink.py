from collections.abc import Iterator
from pathlib import Path

from thzflow import Block, Frame, Samples, Trait, param
from thzflow_blocks.io.streaming import StreamFile, output_problems


class RawSink(Block):
    """Write samples as little-endian complex64 with no header, the channels interleaved.

    This is the format of GNU Radio's File Sink.

    In a flowgraph: `sink: {type: raw_sink, file: frames.c64}`
    """

    name = "raw_sink"
    traits = Trait.NONE
    external = True
    file: Path = param(doc="The file to write")

    def problems(self) -> Iterator[tuple[str, str]]:
        return output_problems(self.file)

    def open(self) -> None:
        self._file = StreamFile(self.file)

    def close(self) -> None:
        self._file.close()

    def process(self, samples: Frame | Samples) -> None:
        self._file.write(samples)
