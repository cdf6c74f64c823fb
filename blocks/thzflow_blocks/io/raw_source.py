import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from thzflow import Samples, Trait, param
from thzflow_blocks.io.streaming import SAMPLE, SampleSource


class RawSource(SampleSource):
    """Read little-endian complex64 samples with no header, the channels interleaved.

    In a flowgraph: `source: {type: raw_source, file: frames.c64, channels: 4}`
    """

    name = "raw_source"
    traits = Trait.CUTS_A_STREAM
    finite = True
    file: Path = param(doc="The file to read")

    def problems(self) -> Iterator[tuple[str, str]]:
        if not os.path.isfile(self.file):
            yield "file", f"there is no file {self.file}. Check the path."

    def process(self) -> Samples:
        start = self.frame_index * self.frame_size
        left = max(self.file.stat().st_size // SAMPLE.itemsize - start, 0)
        size = self.next_size(left, self.file)
        values = np.fromfile(self.file, SAMPLE, size, offset=start * SAMPLE.itemsize)
        return self.as_samples(values, self.file)
