import subprocess
import sys
import time

import pytest
from distributed import Client


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """A `dask scheduler` and two `dask worker`s on loopback, started in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    shared = ["--scheduler-file", "address.json", "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"]] + [["worker", "--nthreads", "1", "--no-nanny"]] * 2
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *shared], cwd=folder, stderr=subprocess.DEVNULL
        )
        for words in commands
    ]
    try:
        while not (folder / "address.json").exists() and processes[0].poll() is None:
            time.sleep(0.1)
        with Client(scheduler_file=folder / "address.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()
