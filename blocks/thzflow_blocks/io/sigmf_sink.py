import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from thzflow import Block, Frame, InputError, Samples, Trait, atomic_write, param
from thzflow_blocks.io.streaming import StreamFile, optional_package, output_problems

_METADATA_ROOM = 4096
_SCHEMA_LIMIT = 1e12
"""The highest frequency and sample rate that SigMF's schema allows. Higher ones are left out."""


class SigmfSink(Block):
    """Write a SigMF recording: NAME.sigmf-data in cf32_le, and NAME.sigmf-meta.

    In a flowgraph: `sink: {type: sigmf_sink, file: frames.sigmf-meta}`
    """

    name = "sigmf_sink"
    traits = Trait.NONE
    external = True
    file: Path = param(doc="The recording's name, with or without .sigmf-meta")

    def files_used(self) -> list[Path]:
        names = optional_package("sigmf", "sigmf").sigmffile.get_sigmf_filenames(self.file)
        return [names["data_fn"], names["meta_fn"]]

    def problems(self) -> Iterator[tuple[str, str]]:
        for file in self.files_used():
            yield from output_problems(file)

    def open(self) -> None:
        self._data, self._meta = self.files_used()
        self._file = StreamFile(self._data)
        self._channels = 0
        self._stack = ExitStack()

    def process(self, samples: Frame | Samples) -> None:
        channels = samples.samples.shape[2] if isinstance(samples, Frame) else 1
        if not self._channels:  # The metadata takes its room now, while there is some.
            self._scratch = self._stack.enter_context(atomic_write(self._meta))
            self._scratch.write_bytes(bytes(_METADATA_ROOM))
            self._channels = channels
        elif self._channels != channels:
            raise InputError("the number of channels has changed. Record into a new file.")
        self._file.write(samples)

    def close(self) -> None:
        with suppress(EOFError), self._stack:
            try:
                self._file.close()
            except OSError as error:
                if error.filename2:  # The samples are kept under another name, and need their own.
                    kept = Path(error.filename)
                    self._describe(kept)
                    shutil.move(self._scratch, kept.with_suffix(self._meta.suffix))
                    raise InputError(f"{error} Rename the metadata beside it too.") from error
                raise
            if not self._file.size:
                raise EOFError  # The scratch file then replaces nothing.
            self._describe(self._data)

    def _describe(self, data: Path) -> None:
        """Write the metadata of the samples in `data` into the room that was taken for it."""
        with self._scratch.open("r+b") as file:
            file.write(self._metadata(data).encode() + b"\n")
            file.truncate()

    def _metadata(self, data: Path) -> str:
        link = self.link
        sigmf = optional_package("sigmf", "sigmf")
        info = {"core:datatype": "cf32_le", "core:num_channels": self._channels}
        info["core:description"] = f"thzflow {link!r}"
        if link.bandwidth <= _SCHEMA_LIMIT:
            info["core:sample_rate"] = link.bandwidth
        recording = sigmf.SigMFFile(data_file=data, global_info=info)
        capture = {}
        if link.carrier <= _SCHEMA_LIMIT:
            capture["core:frequency"] = link.carrier
        recording.add_capture(start_index=0, metadata=capture)
        recording.validate()
        return str(recording.dumps())
