"""What a Dask worker does: watch a process of its own run a batch, and end it if a frame hangs."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import psutil

from thzflow.common.errors import InputError
from thzflow.common.memory import memory_limit
from thzflow.common.units import format_duration
from thzflow.study.sweeps.worker import Sample, Span, failed_sample, read_messages

_TICK = 0.1
"""Seconds between two looks at a frame that is still running."""
_SERVE = "import sys, pathlib, thzflow.study.sweeps.worker as w; w.serve(pathlib.Path(sys.argv[1]))"
_KEPT_PROCESSES = 2
_thread = threading.local()


@dataclass(frozen=True)
class Batch:
    """Samples of one point. `token` names the sweep's inputs, and `plugins` says if they hold code.

    A frame may take `seconds`, and `memory` bytes or else its share of the Dask worker's limit.
    """

    token: str
    plugins: bool
    recipe: bytes
    seed: int
    spans: list[Span]
    seconds: float
    memory: int | None


@dataclass
class Outcome:
    """A batch's samples. Those that ran out of time are `overdue` instead."""

    samples: list[Sample] = field(default_factory=list)
    overdue: list[Sample] = field(default_factory=list)
    seconds: float = 0.0
    slowest_frame: float | None = None


def run_batch(inputs: bytes, batch: Batch) -> Outcome:
    """Run a batch. A crash, a hang or too much memory costs the sample that it happens in."""
    outcome = Outcome()
    spans = list(batch.spans)
    crashed = set()
    memory = batch.memory or _worker_memory()
    while spans:
        process = _process_for(batch)
        process.request(inputs, batch, spans)
        try:
            while spans:
                outcome.samples.append(process.next_sample(batch.seconds, memory, outcome))
                del spans[0]
        except InputError:
            process.end()
            raise
        except _Lost as lost:
            process.end()
            first = spans[0][0]
            if lost.crashed and first not in crashed:  # It may have been killed from outside.
                crashed.add(first)
                continue
            if lost.frame is None:
                raise InputError(f"a worker could not start: {lost.reason}") from None
            kept = outcome.overdue if lost.overdue else outcome.samples
            kept.append(failed_sample(first, lost.frame, lost.reason))
            del spans[0]
    return outcome


@dataclass
class _Lost(Exception):
    reason: str
    frame: int | None
    crashed: bool = False
    overdue: bool = False


class _Process:
    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="thzflow-", ignore_cleanup_errors=True)
        self._child = psutil.Popen(
            [sys.executable, "-P", "-c", _SERVE, self._scratch.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._answers: SimpleQueue[Any] = SimpleQueue()
        pipe = self._child.stdout
        threading.Thread(target=read_messages, args=(pipe, self._answers), daemon=True).start()
        self._token = ""

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def request(self, inputs: bytes, batch: Batch, spans: list[Span]) -> None:
        new = inputs if batch.token != self._token else None
        self._token = batch.token
        with suppress(OSError):  # It has died, which `next_sample` reports.
            pickle.dump((new, batch.recipe, batch.seed, spans), self._child.stdin)
            self._child.stdin.flush()

    def next_sample(self, seconds: float, memory: int, outcome: Outcome) -> Sample:
        frame: int | None = None
        times: list[float] = []
        while True:
            start = time.perf_counter()
            answer = self._next_answer(frame, seconds, memory)
            if frame is not None:
                times.append(time.perf_counter() - start)
            if isinstance(answer, InputError):
                raise answer
            if isinstance(answer, Sample):
                outcome.seconds += sum(times)
                if not answer.failure:
                    outcome.slowest_frame = max(outcome.slowest_frame or 0, *times)
                return answer
            frame = answer

    def _next_answer(self, frame: int | None, seconds: float, memory: int) -> Any:
        ticks = 0  # Counted and not timed, so that a job that was suspended is not late.
        while True:
            with suppress(Empty):
                return self._answers.get(timeout=_TICK)
            ticks += 1
            if not self.alive:
                raise _Lost(_death(self._child.returncode), frame, crashed=True)
            if self._resident() > memory:
                reason = f"it took more than a worker's {memory / 1e9:.3g} GB of memory"
                raise _Lost(f"{reason}. Use fewer workers, or give them more.", frame)
            if frame is not None and ticks * _TICK > seconds:
                reason = f"it had not ended after {format_duration(seconds)}"
                raise _Lost(f"{reason}. If it needs longer, set a timeout.", frame, overdue=True)

    def _resident(self) -> int:
        with suppress(psutil.Error):
            return int(self._child.memory_info().rss)
        return 0

    def end(self) -> None:
        with suppress(psutil.Error):
            for member in (*self._child.children(recursive=True), self._child):
                with suppress(psutil.Error):
                    member.kill()
        self._child.wait()
        with suppress(OSError):
            self._child.stdin.close()
        self._scratch.cleanup()


def _process_for(batch: Batch) -> _Process:
    """This thread's process. Users' code gets a new one in each sweep: it may have been edited."""
    kept: dict[str, _Process] = vars(_thread).setdefault("processes", {})
    key = batch.token if batch.plugins else ""
    process = kept.pop(key, None)
    kept[key] = process if process and process.alive else _Process()
    for stale in list(kept)[:-_KEPT_PROCESSES]:
        kept.pop(stale).end()
    return kept[key]


def _worker_memory() -> int:
    from distributed import get_worker

    worker = get_worker()
    return int((worker.memory_manager.memory_limit or memory_limit()[0]) // worker.state.nthreads)


def _death(status: int) -> str:
    if status >= 0:
        return f"it ended its process with exit status {status}"
    return f"it crashed its process ({signal.strsignal(-status)})"
