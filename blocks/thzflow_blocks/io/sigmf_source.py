import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from thzflow import InputError, InputWarning, Samples, Trait, param
from thzflow_blocks.io.sigmf_recording import Recording
from thzflow_blocks.io.streaming import SampleSource

_NAMED_BREAKS = 3


class SigmfSource(SampleSource):
    """Read a SigMF recording of any complex sample type. Its checksum is verified.

    Integers come as they were written, and unsigned ones less the middle of their range. It warns
    of a gap, of a change of frequency, and of a frequency that is not the link's carrier.

    In a flowgraph: `source: {type: sigmf_source, file: frames.sigmf-meta}`
    """

    name = "sigmf_source"
    traits = Trait.CUTS_A_STREAM
    finite = True
    file: Path = param(doc="The recording's name, with or without .sigmf-meta")

    def files_used(self) -> list[Path]:
        return self._load().files

    def problems(self) -> Iterator[tuple[str, str]]:
        recording = self._load()
        link = self.link
        rate = recording.info.get("core:sample_rate", link.bandwidth)
        if not (isinstance(rate, int | float) and math.isclose(rate, link.bandwidth)):
            yield "file", f"the recording's sample rate is {rate}. Set link.bandwidth to it."
        with self._reading():
            breaks = list(recording.breaks())
            if breaks:
                named = ", ".join(breaks[:_NAMED_BREAKS])
                if len(breaks) > _NAMED_BREAKS:
                    named += f", and {len(breaks) - _NAMED_BREAKS} more"
                self._warn(f"has {named}. Frames from there on may be wrong.")
            tuned = recording.captures[0].get("core:frequency", link.carrier)
            if not math.isclose(tuned, link.carrier, rel_tol=1e-6):
                self._warn(
                    f"was recorded at a frequency of {tuned / 1e9:g} GHz, and link.carrier is "
                    f"{link.carrier / 1e9:g} GHz. Set it, unless a mixer lay between them."
                )

    def open(self) -> None:
        with self._reading():
            self._load().verify()

    @property
    def frame_size(self) -> int:
        return self.link.format.samples * (self.channels or self._recording.channels)

    def process(self) -> Samples:
        recording = self._recording
        width = recording.channels
        start = self.frame_index * self.frame_size
        size = self.next_size(max(recording.length * width - start, 0), self.file)
        values = recording.read(start // width, size // width)
        return replace(self.as_samples(values, self.file), counts=recording.is_integer)

    def _load(self) -> Recording:
        with self._reading():
            self._recording = Recording(self.file)
            if (self.channels or 0) % self._recording.channels:
                raise ValueError(f"it has {self._recording.channels} channels")
        return self._recording

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.file} {message}", InputWarning, stacklevel=2)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, InputWarning):
            raise
        except Exception as error:
            reason = str(error).partition("\n")[0][:160].rstrip(".")
            if isinstance(error, KeyError):
                reason += " is missing"
            message = f"not a usable SigMF recording: {reason}. Check the pair of files."
            raise InputError(message, self.file, getattr(error, "lineno", None)) from error
