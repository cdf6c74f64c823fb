"""How a sweep scales with workers and frames."""

import tempfile
from pathlib import Path

from timing import peak_gb, seconds

import thzflow
from support import SMALL_FLAGS, link


def sweeps():
    with tempfile.TemporaryDirectory() as name:
        folder, graph = Path(name), link({"estimator.type": "gridless"})
        one, two = (
            seconds(lambda n=n: thzflow.sweep(graph, folder / f"{n}.db", frames=4000, workers=n), 1)
            for n in (1, 2)
        )
        yield (
            f"Sweep of 4,000 frames: two workers against one ({one:.0f} s)",
            f"{one / two:.2f}×",
            "≥ 1.7×",
        )
        command = ["sweep", "system1", *SMALL_FLAGS, "--set", "estimator.type=ls", "--workers", 2]
        short, long = (
            peak_gb(*command, "--frames", n, "-o", folder / f"{n}.db") for n in (1000, 10000)
        )
        yield (
            f"Sweep: peak memory at 10,000 frames against 1,000 ({short:.2f} GB)",
            f"{long / short:.2f}×",
            "flat",
        )
