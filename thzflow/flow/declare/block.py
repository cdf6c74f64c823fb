"""The base of every block."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from thzflow.common.errors import InputWarning
from thzflow.flow.declare.params import Parameters
from thzflow.flow.run.metrics import Scale


class EndOfStream(Exception):
    """Raised by a source that has no more frames. The run ends normally."""


@dataclass(slots=True)
class Clock:
    """The seed and the current frame, shared by all blocks of a run."""

    seed: int = 0
    frame: int = 0


class BaseBlock(Parameters):
    """A step in a flowgraph. Its ports are the signature of `process`."""

    name: ClassVar[str] = ""
    """The type's name in flowgraph files."""
    external: ClassVar[bool] = False
    """It writes to or waits for the outside world: it runs late in a frame, and is not swept."""
    finite: ClassVar[bool] = False
    """It is a source that ends, so a run without a frame count goes on until it does."""
    delayed: ClassVar[bool] = False
    """It gets each input one frame late, which makes a loop through it legal."""
    searches_stream: ClassVar[bool] = False
    """It finds frames in a stream. A source that ends, or that waits for the outside, runs with
    the blocks between them as often as it takes to give this block one frame."""
    in_stream_search = False
    """The run sets this on all those blocks. Such a source may give pieces of any size."""
    _ports_from: ClassVar[str] = "process"

    process: Callable[..., Any]
    """The method that you write. Its annotated arguments are the inputs, and it returns the
    outputs."""
    link: Any = None

    def __init__(self, *, link: Any = None, **settings: Any) -> None:
        super().__init__(**settings)
        if link is not None:
            self.link = self._link_as_seen(link)
        self._label = self.name
        self._clock = Clock()
        self._reports: dict[str, tuple[float, int, float]] = {}
        self._warned: Counter[str] = Counter()
        self._warned_in: dict[str, int] = {}

    @classmethod
    def _link_as_seen(cls, link: Any) -> Any:
        """The link as blocks of this type see it."""
        return link

    @property
    def stateful(self) -> bool:
        """Whether a frame's output depends on earlier frames."""
        return False

    @property
    def min_run_length(self) -> int:
        """The frames that a run needs to show all that the block does. A sweep allows for them."""
        return 1

    @property
    def _scale(self) -> Scale:
        return Scale()

    @property
    def frame_index(self) -> int:
        """The frame being processed."""
        return self._clock.frame

    def rng(
        self, purpose: str = "", *, block: str | None = None, frame: int | None = None
    ) -> np.random.Generator:
        """A new generator that depends only on the seed, block name, frame and `purpose`.

        `block` and `frame` give that of another block or frame.
        """
        frame = self._clock.frame if frame is None else frame
        key = f"{self._clock.seed}\0{block or self._label}\0{frame}\0{purpose}"
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))

    def report(self, **figures: float) -> None:
        """Record figures about this frame. A run's result shows the mean of each."""
        for key, value in figures.items():
            total, count, _ = self._reports.get(key, (0.0, 0, 0.0))
            self._reports[key] = (total + float(value), count + 1, float(value))

    def report_warning(self, message: str) -> None:
        """Say that this frame's result is in doubt. Keep the text the same from frame to frame.

        A run warns once and counts the frames. Sweeps and the window pass it on too.
        """
        text = f"block '{self._label}': {message}"
        if self._warned[text] and self._warned_in.get(text) == self.frame_index:
            return
        self._warned[text] += 1
        self._warned_in[text] = self.frame_index
        if self._warned[text] == 1:
            warnings.warn(text, InputWarning, stacklevel=2)

    def wiring_problems(self, chains: Mapping[str, Sequence["BaseBlock"]]) -> Iterable[str]:
        """A message for each reason why what is wired in cannot work, before anything runs.

        Each wired input has its chain: the block that feeds it, the one on that block's first
        input, and so on.
        """
        return ()

    def files_used(self) -> Iterable[Path]:
        """The files that it reads, or writes if it is a sink: an external block with no output.

        No sink may write a file that the run reads. By default they are its path parameters.
        """
        return [value for key in self.parameters if isinstance(value := getattr(self, key), Path)]

    def needs(self) -> Iterable[str]:
        """The optional inputs that the current settings cannot do without."""
        return ()

    def open(self) -> None:
        """Called before the first frame: set up state, open files."""

    def stream_ended(self) -> None:
        """Called on a block that searches a stream, once that has no more to give."""

    def close(self) -> None:
        """Called when the run ends, however it ends."""

    def reconfigure(self) -> None:
        """Called between frames after the block's parameters or the link have changed."""
        if not self.external:
            self.close()
            self.open()


def type_name(kind: str | type[BaseBlock]) -> str:
    """What to call a block type: its own `name`, or else that of its class."""
    return kind if isinstance(kind, str) else vars(kind).get("name") or kind.__name__
