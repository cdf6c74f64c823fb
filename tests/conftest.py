import gc
import os
import subprocess
import sys
import time

# Tests run side by side, and so do the processes that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# They start a hundred interpreters, each of which would compile thzflow again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from click.testing import CliRunner
from hypothesis import settings

from support import REFERENCE, SYSTEM_PYTHON
from thzflow.cli.main import main
from thzflow.flow.plugins.loading import registry

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Else every full collection walks all the modules that the tests import.


@pytest.fixture
def reference():
    """Third-party reference data, which the project may not ship."""
    if not REFERENCE.is_dir():
        pytest.skip("no reference data: set THZFLOW_REFERENCE_DATA to its folder")
    return REFERENCE


@pytest.fixture(scope="session")
def gnu_radio():
    command = [SYSTEM_PYTHON, "-c", "import gnuradio.zeromq"]
    if not os.path.exists(SYSTEM_PYTHON) or subprocess.call(command):
        pytest.skip("GNU Radio is not installed for the system's Python")


@pytest.fixture(autouse=True)
def forget_plugins():
    yield
    registry.cache_clear()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        registry.cache_clear()
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """A `dask scheduler` and two `dask worker`s on loopback, started in a folder of their own."""
    from distributed import Client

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
