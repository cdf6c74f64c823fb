"""Start Dask workers on this machine, or connect to a running scheduler."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

from thzflow.common.errors import InputError

_LOOPBACK = "127.0.0.1"


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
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
            _script_left_alone(),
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


@contextmanager
def _script_left_alone() -> Iterator[None]:
    """Keep new workers from running the user's script, whose classes reach them by value.

    A spawned process imports the main module by the name in its `__spec__`, unless that name is
    `__main__`. It fails if there is no `__spec__`, as under pdb and IPython's %run.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", loader=None)
    try:
        yield
    finally:
        main.__spec__ = spec
