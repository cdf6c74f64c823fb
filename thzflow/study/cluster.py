"""Share batches out over Dask workers."""

import logging
import os
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from thzflow.common.errors import InputError
from thzflow.study.recipe import Luggage
from thzflow.study.tracker import Tracker
from thzflow.study.worker import Sample, run_batch

Progress = Callable[[int, int], object]
_LOOPBACK = "127.0.0.1"


@contextmanager
def _client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    import dask.config
    from distributed import Client, LocalCluster

    if scheduler:
        try:
            client: Any = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"no Dask scheduler answers at {scheduler} ({error}). Check its address."
            raise InputError(message) from None
        with client:
            yield client
        return
    from dask.system import CPU_COUNT

    one = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    options = {
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.nanny.pre-spawn-environ": one,
        # A closed lid or a long frame is no dead worker, and nothing here reads the profiler.
        "distributed.scheduler.worker-ttl": None,
        "distributed.worker.profile.enabled": False,
    }
    environment = dict(os.environ)
    try:
        with (
            dask.config.set(options),
            LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                memory_limit=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
    finally:  # Dask sets its workers' variables in this process too.
        os.environ.clear()
        os.environ.update(environment)


def run_trackers(
    trackers: list[Tracker],
    luggage: Luggage,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> None:
    """Run every point to its end, taking them in turn so that all of them grow together."""
    total = sum(tracker.frames_left for tracker in trackers)
    if not total:
        return
    import cloudpickle
    from distributed import KilledWorker, as_completed

    with _client(workers, scheduler) as client:
        token, numbers = uuid.uuid4().hex, count()
        # As a task, not scattered data, the luggage outlives the worker that holds it.
        # It goes as bytes, which the scheduler passes on without importing anything.
        sent = client.submit(bytes, cloudpickle.dumps(luggage), key=f"luggage-{token}")
        turns, finished = deque(trackers), as_completed(loop=client.loop)
        running: dict[Any, tuple[Tracker, list[tuple[int, int]]]] = {}
        done = 0
        while True:
            threads = max(sum(client.nthreads().values()), 1)
            while turns and len(running) <= 2 * threads:
                tracker = turns.popleft()
                if spans := tracker.take(threads):
                    arguments = token, sent, cloudpickle.dumps(tracker.recipe), tracker.seed, spans
                    future = client.submit(
                        run_batch, *arguments, key=f"batch-{token}-{next(numbers)}"
                    )
                    running[future] = tracker, spans
                    finished.add(future)
                    turns.append(tracker)
            if progress:
                progress(done, total)
            if not running or done == total:
                return
            future = next(finished)
            tracker, spans = running.pop(future)
            try:
                samples, seconds = future.result()
            except KilledWorker:
                failure = {
                    "block": "",
                    "message": "workers kept dying on it: a crash, or no memory",
                }
                samples = [Sample(first, failure={"frame": first} | failure) for first, _ in spans]
                seconds = 1e9
            left = tracker.frames_left
            tracker.give(samples, seconds)
            done += left - tracker.frames_left
            future.release()
