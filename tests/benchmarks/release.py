"""`gridless` against that of the first release, which is taken from the repository's history."""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import foreign
from support import ROOT, db, observe

RELEASE = "7bcf0a6"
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


def release():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        timers = []
        for root in (Path(folder), ROOT):
            found = {"PYTHONPATH": f"{root}{os.pathsep}{root / 'blocks'}", "OMP_NUM_THREADS": "1"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            timer = subprocess.Popen(
                [sys.executable, "-P", "-c", TIMER], env=os.environ | found, **pipes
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
