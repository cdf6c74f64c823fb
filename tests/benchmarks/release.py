"""This checkout against the releases, which are taken from the repository's history."""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from growth import large_link
from timing import in_turn

import foreign
from support import ROOT, db, observe

FIRST_RELEASE = "7bcf0a6"
LATEST_RELEASE = "a53997d"
NO_WORSE = "≤ 1.10×"
LINK_TIMER = """
import sys, time, thzflow
graph = thzflow.load("system1").set("estimator.type", sys.argv[1])
graph.run(1)
start = time.perf_counter()
graph.run(int(sys.argv[2]))
print(time.perf_counter() - start)
"""
FIELDS = "received pilots precoders combiners noise_variance frequencies_hz carrier_hz data rolloff"
TIMER = """
import pickle, sys, time, warnings
from thzflow import Observation, phy
from thzflow_blocks.estimators.gridless import Gridless
warnings.simplefilter("ignore")
while True:
    fields, truth = pickle.load(sys.stdin.buffer)
    observation, start = Observation(*fields), time.perf_counter()
    estimate = Gridless().estimate(observation)
    seconds = time.perf_counter() - start
    print(seconds, phy.nmse(estimate.channel, truth), flush=True)
"""


def system1(frames):
    observations, truths = observe({"link.data_blocks": 0}, frames)
    return zip(observations, (truth.channel for truth in truths), strict=True)


def sixty_paths(frames):
    """System I's sizes at 15 dB, with each path 0.6 dB weaker than the last."""
    f = 1e12 + np.fft.fftfreq(16) * 20e9
    for rng in map(np.random.default_rng, range(frames)):
        gains = 10 ** (-0.03 * np.arange(60)) * np.exp(2j * np.pi * rng.random(60))
        paths = zip(gains, rng.uniform(0, 7 / 20e9, 60), *rng.uniform(-1, 1, (2, 60)), strict=True)
        channel = foreign.channel_of(paths, f, 32, 32, 1e12)
        yield foreign.observed(channel, f, 15, rng, 30, 6, 1e12), channel


def measure(timer, observation, truth):
    pickle.dump(([getattr(observation, key) for key in FIELDS.split()], truth), timer.stdin)
    timer.stdin.flush()
    return [float(word) for word in timer.stdout.readline().split()]


def taking_turns(timers, frames):
    """(timers, frames, 2). They take turns every few frames, so that both meet the same load."""
    turns = (frames[first : first + 5] for first in range(0, len(frames), 5))
    return np.hstack([[[measure(t, *frame) for frame in turn] for t in timers] for turn in turns])


@contextmanager
def checkout(commit):
    """A temporary folder with the files of a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def running_from(root):
    """Options for a process that runs the code in `root`, on one thread."""
    environment = os.environ | {
        "PYTHONPATH": f"{root}{os.pathsep}{root / 'blocks'}",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    options = {"env": environment, "cwd": root}
    # If both sides ran the installed code, every ratio would be 1.
    for package in ("thzflow", "thzflow_blocks"):
        command = [sys.executable, "-c", f"import {package}; print({package}.__file__)"]
        file = subprocess.check_output(command, text=True, **options).strip()
        assert Path(file).resolve().is_relative_to(root.resolve()), file
    return options


def frame_seconds(estimator, frames, process_options):
    """The time of one frame through the whole of System I, after a frame to warm up."""
    command = [sys.executable, "-c", LINK_TIMER, estimator, str(frames)]
    return float(subprocess.check_output(command, **process_options)) / frames


def release():
    """System I's time and the memory of 1,024 antennas, against the latest release."""
    with checkout(LATEST_RELEASE) as folder:
        released = running_from(folder)
        current = running_from(ROOT)
        for estimator, frames, target in (("pa_bl", 3, NO_WORSE), ("gridless", 100, "≤ 1.30×")):
            old, new = in_turn(
                partial(frame_seconds, estimator, frames, released),
                partial(frame_seconds, estimator, frames, current),
                rounds=5,
            )
            yield (
                f"System I with `{estimator}`: {new * 1e3:.1f} ms a frame, "
                f"against {old * 1e3:.1f} ms at {LATEST_RELEASE}",
                f"{new / old:.2f}×",
                target,
            )
        for estimator in ("gridless", "genie"):
            _, old = large_link(1024, estimator, **released)
            _, new = large_link(1024, estimator, **current)
            yield (
                f"1,024 antennas with `{estimator}`: a peak of {new:.2f} GB, "
                f"against {old:.2f} GB at {LATEST_RELEASE}",
                f"{new / old:.2f}×",
                NO_WORSE,
            )


def first_release():
    """`gridless` alone against that of the first release, on the same frames."""
    with checkout(FIRST_RELEASE) as folder, ExitStack() as stack:
        timers = []
        for root in (folder, ROOT):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            timer = subprocess.Popen(
                [sys.executable, "-P", "-c", TIMER], **running_from(root), **pipes
            )
            timers.append(stack.enter_context(timer))
            stack.callback(timer.kill)
        for name, frames, target in (
            ("system1", system1(50), 1.3),
            ("60 paths", sixty_paths(6), 3),
        ):
            frames = list(frames)
            runs = [taking_turns(timers, frames) for _ in range(12)]
            (old, before), (new, now) = np.min(runs, axis=0).mean(1)
            yield (
                f"Gridless, {name}: {new * 1e3:.1f} ms and {db(now):.1f} dB, against 0.1.0's "
                f"{old * 1e3:.1f} ms and {db(before):.1f} dB",
                f"{old / new:.2f}×",
                f"≥ {target}×",
            )
