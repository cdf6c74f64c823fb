"""The process that runs the link. It reads commands on standard input, and ends with it."""

import _thread
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from thzflow import InputError, InputWarning, Link, RunError, load_plugin, read_sweep
from thzflow.flow.check.plan import make_plan
from thzflow.flow.files.layout import End, Layout
from thzflow.flow.plugins.loading import own_lines, registry
from thzflow.flow.run.live import LiveRun
from thzflow.flow.run.metrics import block_of
from thzflow.radio.wiring import estimators_of
from thzflow_gui.messages import SEARCH_FIGURES, Measured, Notice, TraceKey, View

_GRACE_SECONDS = 1.0


class Engine:
    """Each public method is a command from the window."""

    def __init__(self, output: IO[bytes]) -> None:
        self._output = output
        self._run: LiveRun | None = None
        self._estimators: dict[str, str] = {}
        self._watched: list[End] = []
        self._view_wanted = self._view_is_new = False
        self.frames_to_go = 0.0

    def plugins(self, files: list[Path]) -> None:
        registry().load_files(files)

    def reload(self, files: list[Path]) -> None:
        for file in files:
            load_plugin(file)
        self.send(Notice("reloaded"))

    def adopt(self, layout: Layout, label: str) -> None:
        """Start this graph, or change the running one into it."""
        if self._run:
            self._run.switch(layout)
            self.send(Notice("changed", label, self._run.next_frame))
        else:
            self._run = LiveRun(make_plan(layout, Link), layout.seed)
        self._estimators = estimators_of(self._run.plan)
        self._view_is_new = False

    def read(self, file: Path) -> None:
        """Read a sweep's results here, where the time that it takes does not hold the window."""
        self.send(read_sweep(file))

    def go(self, frames: float) -> None:
        self.frames_to_go = frames if self._run else 0

    def watch(self, ends: list[End]) -> None:
        self._watched, self._view_is_new = ends, bool(self._run and self._run.frames)

    def want_view(self) -> None:
        self._view_wanted = True
        if self._run:  # At once: the next frame may take long, and would replace this one.
            self._show(self._run)

    def advance(self) -> None:
        """Run a frame if one is due, and show it if the window is ready for it."""
        run = self._run
        if run and self.frames_to_go:
            if ran := run.step():
                self.send(self._measured(run))
                self._view_is_new = True
            self.frames_to_go = self.frames_to_go - 1 if ran else 0
            if not self.frames_to_go:
                self._view_wanted = True
                self._show(run)
                self.send(Notice("paused", "" if ran else "The source has ended."))
        if run:
            self._show(run)

    def _measured(self, run: LiveRun) -> Measured:
        values = {}
        trials = {}
        tallies = run.tallies
        counts = run.counts
        for name, value in run.readings.items():
            scale = tallies[name].scale
            estimator = "" if scale.bound else self._estimators.get(block_of(name), "")
            values[key := TraceKey(name, estimator, *vars(scale).values())] = value
            if scale.counts_errors:
                trials[key] = counts[name]
        for name, said in run.reports.items():
            for figure in said.keys() & SEARCH_FIGURES.keys():
                values[TraceKey(name, "", *SEARCH_FIGURES[figure], False, False)] = said[figure]
        return Measured(run.next_frame - 1, values, trials)

    def _show(self, run: LiveRun) -> None:
        if not (self._view_wanted and self._view_is_new):
            return
        self._view_wanted = self._view_is_new = False
        last = {str(end): run.last_item(end) for end in self._watched}
        items = {port: item for port, item in last.items() if item is not None}
        plain = (bool, int, float, str, Path)
        link = run.plan.link
        settings = {
            name: {key: value for key, value in part.values.items() if isinstance(value, plain)}
            for name, part in run.plan.parts.items()
        }
        seconds = {name: total / run.frames for name, total in run.seconds.items()}
        means = run.result().metrics
        rest = settings, run.reports, seconds, tuple(run.warnings), means, self._estimators
        assert isinstance(link, Link)
        try:
            self.send(View(run.next_frame - 1, link, items, *rest))
        except (pickle.PicklingError, TypeError, AttributeError):
            ours = {k: v for k, v in items.items() if type(v).__module__.startswith("thzflow.")}
            self.send(View(run.next_frame - 1, link, ours, *rest))

    def fail(self, error: Exception) -> None:
        self.frames_to_go = 0
        known = isinstance(error, InputError | RunError)
        text = str(error) if known else f"{type(error).__name__}: {error}"
        lines = traceback.format_list(own_lines(error.__cause__ or error)[-1:])
        block = (
            error.faults[0].block
            if isinstance(error, InputError)
            else getattr(error, "block", None)
        )
        self.send(Notice("failed", "\n".join([text, *lines]).strip(), block=block))

    def close(self) -> None:
        try:
            if self._run:
                self._run.close()
        except (InputError, RunError) as error:
            print(f"error: {error}", file=sys.stderr)  # The window may have closed.
            with suppress(OSError):
                self.send(Notice("unsaved", str(error)))

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._output.write(len(data).to_bytes(8) + data)
        self._output.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """The next message's bytes, or None once the other side has gone."""
    size = int.from_bytes(stream.read(8))
    data = stream.read(size)
    return data if size and len(data) == size else None


def main() -> None:
    # Keep both pipes to ourselves: a plugin may print, or read its input.
    output = os.fdopen(os.dup(1), "wb")
    commands = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore", InputWarning)  # The window gives them, or views do.
    engine = Engine(output)
    closing = threading.Event()
    waiting: queue.SimpleQueue[tuple[str, tuple[Any, ...]] | None] = queue.SimpleQueue()

    def listen() -> None:
        while data := receive(commands):
            waiting.put(pickle.loads(data))
        waiting.put(None)
        if not closing.wait(0.2):
            _thread.interrupt_main()
        if not closing.wait(_GRACE_SECONDS):
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(KeyboardInterrupt, OSError):
        while True:
            try:
                if not waiting.empty() or not engine.frames_to_go:
                    if (command := waiting.get()) is None:
                        break
                    getattr(engine, command[0])(*command[1])
                if waiting.empty():
                    engine.advance()
            except Exception as error:
                engine.fail(error)
    closing.set()
    with suppress(OSError):
        engine.send(Notice("closing"))
    engine.close()  # A sink writes its file now.
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
