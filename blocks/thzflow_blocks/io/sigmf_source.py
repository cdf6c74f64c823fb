import math
import re
from collections.abc import Iterator
from pathlib import Path

from thzflow import InputError, Samples, param
from thzflow_blocks.io.streaming import SampleSource, as_samples, optional_package


class SigmfSource(SampleSource):
    """Read a SigMF recording of any complex sample type. Its checksum is verified.

    Integers come as they were written, and unsigned ones less the middle of their range.
    """

    name = "sigmf_source"
    finite = True
    file: Path = param(doc="The recording's name, with or without .sigmf-meta")

    def problems(self) -> Iterator[tuple[str, str]]:
        self._load(verify=False)
        rate = self._recording.get_global_field("core:sample_rate", self.link.bandwidth)
        if not (isinstance(rate, int | float) and math.isclose(rate, self.link.bandwidth)):
            yield "file", f"the recording's sample rate is {rate}. Set link.bandwidth to it."

    def open(self) -> None:
        self._load(verify=True)

    @property
    def frame_size(self) -> int:
        link = self.link
        channels = self.channels or int(self._recording.num_channels)
        return (link.pilot_blocks + link.data_blocks) * link.subcarriers * channels

    def process(self) -> Samples:
        recording, width = self._recording, self._recording.num_channels
        start = self.frame_index * self.frame_size
        self.end_unless_whole(max(recording.sample_count * width - start, 0), self.file)
        values = recording.read_samples(start // width, self.frame_size // width)
        kind, bits = re.findall(r"([fiu])(\d+)", recording.get_global_field("core:datatype"))[0]
        if kind == "f":
            return as_samples(values, self.file)
        # The library has brought the type's range to ±1.
        return Samples(values.ravel() * 2.0 ** (int(bits) - 1), counts=True)

    def _load(self, verify: bool) -> None:
        sigmf = optional_package("sigmf", "sigmf")
        try:
            self._recording = sigmf.fromfile(str(self.file), skip_checksum=not verify)
            self._recording.validate()
            if not self._recording.data_file and not self._recording.data_buffer:
                raise ValueError("its .sigmf-data file is missing")
            if not self._recording.is_complex_data:
                raise ValueError("its samples are real")
            if (self.channels or 0) % self._recording.num_channels:
                raise ValueError(f"it has {self._recording.num_channels} channels")
        except Exception as error:
            reason = str(error).partition("\n")[0][:160].rstrip(".")
            message = f"not a usable SigMF recording: {reason}. Check the pair of files."
            raise InputError(message, self.file, getattr(error, "lineno", None)) from error
