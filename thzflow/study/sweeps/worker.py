"""The process that runs a sweep's samples. Its supervisor can end it and lose only one of them."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from thzflow.common.errors import InputError, InputWarning, RunError
from thzflow.flow.check.plan import Plan, make_plan
from thzflow.flow.files.layout import End, Layout, Node, Wire
from thzflow.flow.plugins.loading import registry
from thzflow.flow.run.live import LiveRun
from thzflow.phy.threads import keep_to_one_thread
from thzflow.radio.blocks import Estimator
from thzflow.radio.link import Link
from thzflow.study.sweeps.recipe import JobInputs, code_digest

Span = tuple[int, int]
"""A sample's first frame, and how many frames it has."""
_KEPT_PLANS = 1000
_importing = threading.Event()
"""Set while this process is a worker that imports a user's code."""


@dataclass
class Sample:
    """One frame, or one independent run of a graph with state, that begins at `first_frame`.

    `readings` holds each meter's total and weight, and `seconds` each estimator's time.
    `measured` has the frames of each meter that left some out, and `warnings` each one's frames.
    """

    first_frame: int
    frames: int = 0
    readings: dict[str, tuple[float, float]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    failure: dict[str, Any] | None = None
    measured: dict[str, int] = field(default_factory=dict)
    warnings: dict[str, int] = field(default_factory=dict)


def failed_sample(first_frame: int, frame: int, message: str, block: str = "") -> Sample:
    return Sample(first_frame, failure={"frame": frame, "block": block, "message": message})


def refuse_sweep_on_import() -> None:
    """A module that sweeps when it is imported would make each worker start workers, for ever."""
    if _importing.is_set():
        raise InputError(
            "workers import the file that defines your block, and it starts a sweep each time. "
            'Put the sweep under `if __name__ == "__main__":`.'
        )


def serve(scratch: Path) -> None:
    """Answer the requests on standard input until it closes.

    A request is (job inputs or None for the last ones, recipe, seed, spans). The answers are the
    number of each frame as it starts and each sample as it ends, or else an InputError.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The sweep decides what Ctrl-C means.
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a plugin prints is no answer.
    sys.stdout = sys.stderr
    keep_to_one_thread()
    warnings.simplefilter("ignore", InputWarning)  # The sweep gives them, or samples do.
    waiting: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        read_messages(requests, waiting)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)  # The supervisor is gone, so a frame in progress is of no use.

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        inputs, recipe, seed, spans = waiting.get()
        _importing.set()
        try:
            if inputs:
                unpacked = _Unpacked(_loaded(inputs), scratch)
            plan = unpacked.plan(_loaded(recipe))
        except InputError as error:
            answer(error)
            continue
        finally:
            _importing.clear()
        for span in spans:
            answer(_run_sample(plan, seed, span, answer))


def read_messages(pipe: IO[bytes], messages: SimpleQueue[Any]) -> None:
    """Queue each message until the other process ends."""
    with pipe:
        while True:
            try:
                messages.put(pickle.load(pipe))
            except (EOFError, OSError, pickle.UnpicklingError):
                return


class _Unpacked:
    """A sweep's inputs as files, and its plugins loaded."""

    def __init__(self, inputs: JobInputs, scratch: Path) -> None:
        self._scratch = tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        self._classes = inputs.classes
        for name, content in inputs.files.items():
            (self._folder / name).write_bytes(content)
        registry.cache_clear()
        self._registry = registry()  # The process's own, since the link finds its parts there.
        for number, plugin in enumerate(inputs.plugins.values()):
            file = plugin.on_disk(self._folder / str(number))
            if error := self._registry.load_file(file).error:
                raise InputError(f"a worker could not load {file.name}: {error}")
        self._plans: dict[str, Plan] = {}

    def plan(self, recipe: dict[str, Any]) -> Plan:
        if (key := repr(recipe)) not in self._plans:
            if len(self._plans) >= _KEPT_PLANS:
                self._plans.clear()
            layout = Layout(link=recipe["link"])
            for name, block in recipe["blocks"].items():
                cls = self._classes.get(block["type"]) or self._registry.find(block["type"])
                if block["type"] not in self._classes and code_digest(cls) != block["code"]:
                    raise InputError(f"a worker has other code for '{cls.name}'. Install the same.")
                files = {setting: self._folder / file for setting, file in block["files"].items()}
                given = {
                    k: v for k, v in block["settings"].items() if v != cls.parameters[k].default
                }
                layout.nodes[name] = Node(cls, given | files)
                layout.wires += [Wire(End(*e), End(name, p)) for p, e in block["inputs"].items()]
            self._plans[key] = make_plan(layout, Link)
        return self._plans[key]


def _loaded(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)
    except ImportError as error:
        raise InputError(f"a worker lacks the module '{error.name}'. Install it there.") from None


def _run_sample(plan: Plan, seed: int, span: Span, announce: Callable[[int], None]) -> Sample:
    """New blocks for every sample, so that how samples are shared out changes nothing."""
    (first, frames) = span
    done = 0
    announce(first)
    try:
        with LiveRun(plan, seed, first) as run:
            while done < frames and run.step():
                done += 1
                if done < frames:
                    announce(first + done)
    except RunError as error:
        message = error.reason
        for line in traceback.extract_tb(getattr(error.__cause__, "__traceback__", None))[-1:]:
            message += f" ({Path(line.filename).name}, line {line.lineno})"
        return failed_sample(first, error.frame, message, error.block)
    except InputError as error:
        return failed_sample(first, first + done, str(error), error.faults[0].block or "")
    tallies = run.tallies
    readings = {name: (t.total, t.weight) for name, t in tallies.items() if t.weight}
    seconds = {n: t for n, t in run.seconds.items() if issubclass(plan.parts[n].cls, Estimator)}
    measured = {name: t.frames for name, t in tallies.items() if 0 < t.frames < done}
    return Sample(first, done, readings, seconds, None, measured, run.warnings)
