from pathlib import Path

from thzflow import Block, Frame, InputError, Samples, atomic_write, param
from thzflow_blocks.io.streaming import StreamFile, optional_package

_SCHEMA_LIMIT = 1e12
"""The highest frequency and sample rate that SigMF's schema allows. Higher ones are left out."""


class SigmfSink(Block):
    """Write a SigMF recording: NAME.sigmf-data in cf32_le, and NAME.sigmf-meta."""

    name = "sigmf_sink"
    external = True
    file: Path = param(doc="The recording's name, with or without .sigmf-meta")

    def open(self) -> None:
        self._sigmf = optional_package("sigmf", "sigmf")
        self._names = self._sigmf.sigmffile.get_sigmf_filenames(self.file)
        self._file, self._channels = StreamFile(self._names["data_fn"]), 0

    def process(self, samples: Frame | Samples) -> None:
        channels = samples.samples.shape[2] if isinstance(samples, Frame) else 1
        if self._channels not in (0, channels):
            raise InputError("the number of channels has changed. Record into a new file.")
        self._channels = channels
        self._file.write(samples)

    def close(self) -> None:
        self._file.close()
        if not self._channels:
            return
        link = self.link
        info = {"core:datatype": "cf32_le", "core:num_channels": self._channels}
        info["core:description"] = f"thzflow {link!r}"
        if link.bandwidth <= _SCHEMA_LIMIT:
            info["core:sample_rate"] = link.bandwidth
        recording = self._sigmf.SigMFFile(data_file=self._names["data_fn"], global_info=info)
        recording.add_capture(
            0, {"core:frequency": link.carrier} if link.carrier <= _SCHEMA_LIMIT else {}
        )
        recording.validate()
        with atomic_write(self._names["meta_fn"]) as scratch:
            scratch.write_text(recording.dumps() + "\n", "utf-8")
