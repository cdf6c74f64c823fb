"""Real processes, killed without warning."""

import subprocess
import sys
import time

import psutil
import pytest

from support import SMALL, SMALL_FLAGS, link
from thzflow import InputError, read_sweep

FRAMES = 120
PLUGIN = """
import os, pathlib, time
from thzflow import hookimpl
from thzflow_blocks.estimators.ls import Ls

class Slow(Ls):
    name = "slow"

    def estimate(self, observation):
        pathlib.Path(f"{os.getpid()}.worker").touch()
        if not os.path.exists("hurry"):  # It is slow only until the test has caught it.
            time.sleep(0.025)
        return super().estimate(observation)

@hookimpl
def thzflow_blocks():
    return [Slow]
"""


@pytest.fixture(scope="module")
def unbroken():
    return link(SMALL | {"estimator.type": "ls"}).run(FRAMES).metrics


@pytest.fixture
def start(tmp_path):
    (tmp_path / "slow.py").write_text(PLUGIN)
    words = f"--plugin slow.py --set estimator.type=slow --frames {FRAMES} -o a.sqlite --workers"
    command = [sys.executable, "-m", "thzflow", "sweep", "system1", *SMALL_FLAGS, *words.split()]
    started = []

    def launch(workers):
        started.append(
            psutil.Popen([*command, str(workers)], cwd=tmp_path, stdout=subprocess.DEVNULL)
        )
        return started[-1]

    yield launch
    for process in started:
        if process.poll() is None:
            process.kill()


def wait_for_frames(process, file):
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        try:
            if any(point.frames for point in read_sweep(file).points):
                return
        except InputError:
            pass
        time.sleep(0.05)
    pytest.fail("the sweep was never seen half done")


def test_a_killed_sweep_resumes_and_leaves_no_worker(tmp_path, start, unbroken):
    process = start(1)
    wait_for_frames(process, tmp_path / "a.sqlite")
    family = process.children(recursive=True)
    sockets = [c for member in (process, *family) for c in member.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    process.kill()
    alive = psutil.wait_procs(family, timeout=5)[1]
    assert all(member.status() == psutil.STATUS_ZOMBIE for member in alive)
    assert 0 < read_sweep(tmp_path / "a.sqlite").points[0].frames < FRAMES
    (tmp_path / "hurry").touch()
    assert start(1).wait(120) == 0
    assert read_sweep(tmp_path / "a.sqlite").points[0].metrics == unbroken


def test_a_killed_worker_changes_nothing(tmp_path, start, unbroken):
    process = start(2)
    wait_for_frames(process, tmp_path / "a.sqlite")
    psutil.Process(int(next(tmp_path.glob("*.worker")).stem)).kill()
    (tmp_path / "hurry").touch()
    assert process.wait(120) == 0
    assert read_sweep(tmp_path / "a.sqlite").points[0].metrics == unbroken


def test_two_sweeps_share_one_file(tmp_path, start, unbroken):
    assert [process.wait(120) for process in (start(1), start(1))] == [0, 0]
    assert read_sweep(tmp_path / "a.sqlite").points[0].metrics == unbroken
