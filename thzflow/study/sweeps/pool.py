"""Share batches out over Dask workers, and say what is being waited for."""

import logging
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from thzflow.common.errors import InputError, InputWarning
from thzflow.common.memory import memory_limit
from thzflow.study.sweeps.cluster import connected
from thzflow.study.sweeps.deadlines import Deadlines
from thzflow.study.sweeps.recipe import JobInputs, has_plugins
from thzflow.study.sweeps.supervisor import Batch, Outcome, run_batch
from thzflow.study.sweeps.worker import Sample, Span, failed_sample

Progress = Callable[[int, int], object]
_NO_WORKER_SECONDS = 3
_SILENT_SECONDS = 60


class Work(Protocol):
    """The samples that one point wants."""

    label: str
    recipe: dict[str, Any]
    seed: int

    @property
    def frames_left(self) -> int: ...

    def take(self, workers: int) -> list[Span]: ...

    def give(self, samples: list[Sample], seconds: float) -> None: ...


class Pool(ExitStack):
    """Workers, which start when there is first something to run."""

    def __init__(
        self, inputs: JobInputs, workers: int | None, scheduler: str | None, timeout: float | None
    ) -> None:
        super().__init__()
        if workers and scheduler:
            raise InputError("a running cluster has its own workers. Give workers or a scheduler.")
        self._inputs = inputs
        self._workers = workers
        self._scheduler = scheduler
        self._deadlines = Deadlines(timeout)
        self._client: Any = None
        self._sent_count = -1

    def run(self, works: Sequence[Work], progress: Progress | None = None) -> None:
        """Run each to its end, taking them in turn so that all of them grow together."""
        if not any(work.frames_left for work in works):
            return
        self._client = self._client or self.enter_context(connected(self._workers, self._scheduler))
        self._send_inputs()
        self._running: dict[Any, tuple[Work, Batch]] = {}
        self._overdue: list[tuple[Work, Batch, Sample]] = []
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._done = 0
        total = sum(work.frames_left for work in works)
        turns = deque(works)
        while True:
            self._threads = max(self._count_threads(), 1)
            while turns and len(self._running) <= 2 * self._threads:
                if spans := turns[0].take(self._threads):
                    self._submit(turns[0], spans)
                    turns.rotate(-1)
                else:
                    turns.popleft()
            self._judge_overdue()
            if progress:
                progress(self._done, total)
            if not self._running or self._done == total:
                return
            self._collect(self._next_finished())

    def _send_inputs(self) -> None:
        import cloudpickle

        if self._sent_count != len(self._inputs):
            self._token, self._sent_count = uuid.uuid4().hex, len(self._inputs)
            # As a task, not scattered data, they outlive the worker that holds them.
            # They go as bytes, which the scheduler passes on without importing anything.
            pickled = cloudpickle.dumps(self._inputs)
            self._sent = self._client.submit(bytes, pickled, key=f"inputs-{self._token}")

    def _submit(self, work: Work, spans: list[Span]) -> None:
        import cloudpickle

        plugins = has_plugins(work.recipe)
        batch = Batch(
            self._token,
            plugins or bool(self._inputs.plugins or self._inputs.classes),
            cloudpickle.dumps(work.recipe),
            work.seed,
            spans,
            self._deadlines.seconds(work, plugins),
            None if self._scheduler else memory_limit()[0] // (self._workers or self._threads),
        )
        future = self._client.submit(run_batch, self._sent, batch, key=f"batch-{uuid.uuid4().hex}")
        self._running[future.key] = work, batch
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Any) -> None:
        from distributed import KilledWorker

        work, batch = self._running.pop(future.key)
        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            reason = "the Dask workers that ran it kept dying. See their logs."
            outcome = Outcome([failed_sample(first, first, reason) for first, _ in batch.spans])
        except CancelledError:
            raise self._lost() from None
        future.release()
        if outcome.slowest_frame is not None:
            self._deadlines.note_frame(work, outcome.slowest_frame)
        for sample in outcome.overdue:
            self._deadlines.note_overdue(work, batch.seconds)
            self._overdue.append((work, batch, sample))
        self._give(work, outcome.samples, outcome.seconds or batch.seconds)

    def _judge_overdue(self) -> None:
        """A frame that ran out of time has hung if its point's other frames show it."""
        waiting = self._overdue
        self._overdue = []
        busy = [work for work, _ in self._running.values()]
        for work, batch, sample in waiting:
            sure = self._deadlines.is_sure(work)
            if sure and batch.seconds >= self._deadlines.seconds(work, True):
                self._give(work, [sample], batch.seconds)
            elif sure or work not in busy:
                self._submit(work, [span for span in batch.spans if span[0] == sample.first_frame])
            else:
                self._overdue.append((work, batch, sample))

    def _give(self, work: Work, samples: list[Sample], seconds: float) -> None:
        left = work.frames_left
        work.give(samples, seconds)
        self._done += left - work.frames_left

    def _next_finished(self) -> Any:
        start = time.monotonic()
        next_notice = _SILENT_SECONDS
        deserted = False
        while True:
            with suppress(Empty):
                return self._finished.get(timeout=_NO_WORKER_SECONDS)
            waited = time.monotonic() - start
            threads = self._count_threads()
            if not (threads or deserted):
                message = (
                    f"the scheduler at {self._client.scheduler.address} has no workers, and the "
                    "sweep is waiting for one. Start some with `dask worker`, or press Ctrl-C."
                )
                warnings.warn(message, InputWarning, stacklevel=1)
            elif waited > next_notice:
                next_notice *= 2
                work, batch = next(iter(self._running.values()))
                what = f"frame {batch.spans[0][0]} {work.label}" if threads else "a worker"
                logging.getLogger("thzflow").warning(
                    "waiting for %s (%.0f s)", what.strip(), waited
                )
            deserted = not threads

    def _count_threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except (OSError, RuntimeError, AttributeError, CancelledError):
            raise self._lost() from None

    def _lost(self) -> InputError:
        where = self._scheduler or "this machine"
        return InputError(f"the scheduler at {where} has gone. The same command goes on from here.")
