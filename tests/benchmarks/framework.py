"""The scheduler, and how quickly the command starts."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from timing import in_turn, seconds

from thzflow import Block, Flowgraph, Samples


class Source(Block):
    samples = np.zeros(4096, np.complex64)

    def process(self) -> Samples:
        return Samples(self.samples)


class Pass(Block):
    def process(self, item: Samples) -> Samples:
        return item


class Sink(Block):
    def process(self, item: Samples) -> None:
        pass


def scheduler():
    names = [f"pass{i}" for i in range(8)]
    graph = Flowgraph().add("source", Source).add("sink", Sink)
    for name in names:
        graph.add(name, Pass)
    graph.connect(" -> ".join(["source", *names, "sink"]))
    ours = seconds(lambda: graph.run(100_000)) / 100_000
    label = f"Scheduler, 8 blocks: {ours * 1e6:.1f} µs an item"
    try:
        command = ["/usr/bin/python3", "-I", Path(__file__).with_name("gnuradio_chain.py")]
        theirs = float(subprocess.check_output(command))
    except (OSError, subprocess.CalledProcessError):
        yield label, "GNU Radio is not installed", "≥ 15×"
    else:
        yield f"{label}, GNU Radio {theirs * 1e6:.0f} µs", f"{theirs / ours:.1f}×", "≥ 15×"


def startup():
    # NumPy's bytecode is cached, so ours must be too, as it is in any installation.
    usual = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def timed(*words):
        command = [sys.executable, *words]
        return lambda: seconds(lambda: subprocess.check_output(command, env=usual), 1)

    commands = timed("-m", "thzflow", "check", "system1"), timed("-c", "import numpy, scipy.linalg")
    check, bare = in_turn(*commands, rounds=10)
    yield (
        f"`check system1`: {check:.2f} s, against importing NumPy and scipy.linalg",
        f"{check / bare:.2f}×",
        "≤ 2.5×",
    )
