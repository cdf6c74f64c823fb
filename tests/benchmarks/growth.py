"""How time and memory grow with the link's sizes and with the input's length."""

import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from limits import cost
from timing import estimator_seconds, in_turn, observations, seconds

from support import SMALL, block, front_end, link
from thzflow import Flowgraph, InputWarning
from thzflow.phy import read_path_list
from thzflow.radio.flowgraph import shipped

SIZES = {
    "antennas": (("link.tx_antennas", "link.rx_antennas"), (16, 32, 64, 128)),
    "subcarriers": (("link.subcarriers",), (16, 32, 64, 128)),
    "pilot blocks": (("link.pilot_blocks",), (15, 30, 60, 120)),
}


def peak_mb(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling():
    for name, frames, rounds in (("gridless", 6, 10), ("pa_bl", 1, 3)):
        for what, (keys, values) in SIZES.items():
            timers, sizes = [], []
            for value in values:
                settings = tuple((key, value) for key in keys)
                timers.append(
                    partial(estimator_seconds, block(name), "system1", 1, frames, 1, settings)
                )
                observation = observations("system1", frames, settings)[0]
                lean = block(name) if name == "gridless" else block(name, max_iterations=2)
                sizes.append(peak_mb(partial(lean.estimate, observation)))
            times = in_turn(*timers, rounds=rounds) * 1e3
            figures = [" / ".join(f"{v:.0f}" for v in row) for row in (times, sizes)]
            yield (
                f"`{name}` with {' / '.join(map(str, values))} {what}",
                f"{figures[0]} ms; {figures[1]} MB",
                "",
            )


def users(counts=(1, 2, 4, 8, 16)):
    """`uplink` with 32 pilot blocks, and no data since 8 chains cannot part 16 users."""
    timers, sizes = [], []
    for count in counts:
        settings = ("link.users", count), ("link.data_blocks", 0), ("link.pilot_blocks", 32)
        timers.append(partial(estimator_seconds, block("gridless"), "uplink", 1, 4, 1, settings))
        first = observations("uplink", 4, settings)[0]
        sizes.append(peak_mb(partial(block("gridless").estimate, first)))
    times = in_turn(*timers, rounds=5) * 1e3
    figures = [" / ".join(f"{v:.0f}" for v in row) for row in (counts, times, sizes)]
    yield f"`gridless` with {figures[0]} users", f"{figures[1]} ms; {figures[2]} MB", ""
    yield "16 users against one: time", f"{times[-1] / times[0]:.0f}×", "≤ 256×"


def inputs():
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)

        def path_list(snapshots, paths):
            rows = np.c_[np.arange(snapshots).repeat(paths), rng.random((snapshots * paths, 4))]
            header = "snapshot,gain_db,delay_ns,aoa_azimuth_rad,aod_azimuth_rad"
            np.savetxt(
                file := folder / f"{snapshots}x{paths}.csv",
                rows,
                "%g",
                ",",
                header=header,
                comments="",
            )
            graph = link(SMALL | {"channel.file": file, "estimator.type": "ls"}, "room")
            # Random paths make no sensible room, and only the time matters here.
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                return seconds(lambda: (read_path_list(file), graph.run(snapshots)))

        base = path_list(20, 1000)
        yield (
            "Ten times the paths: time to read and run",
            f"{path_list(20, 10_000) / base:.1f}×",
            "about 10×",
        )
        yield "Ten times the snapshots", f"{path_list(200, 1000) / base:.1f}×", "about 10×"

        for kind, port, suffix in (
            ("capture", "fft", "npz"),
            ("raw", "combiner", "c64"),
            ("sigmf", "combiner", "sigmf-meta"),
        ):
            costs = []
            for frames in (100, 1000):
                file = folder / f"{frames}.{suffix}"
                front_end().add("sink", f"{kind}_sink", file=file).connect(f"{port} -> sink").run(
                    frames
                )
                replay = Flowgraph().add("source", f"{kind}_source", file=file).run
                costs.append(np.array([seconds(replay), peak_mb(replay)]))
            time, memory = costs[1] / costs[0]
            yield (
                f"Ten times the frames from `{kind}_source`: time, memory",
                f"{time:.1f}×, {memory:.2f}×",
                "about 10×, flat",
            )


def large_link(antennas, estimator, pilot_blocks=64, **process_options):
    """The seconds and the peak GB of one frame with 8 chains and 128 subcarriers."""
    sizes = {"tx_antennas": antennas, "rx_antennas": antennas, "rf_chains": 8, "subcarriers": 128}
    text = (shipped()["system1"].read_text("utf-8")).replace("pa_bl", estimator)
    text += "  - channel.truth -> estimator.truth\n" * (estimator == "genie")
    flags = [f"--set=link.{k}={v}" for k, v in (sizes | {"pilot_blocks": pilot_blocks}).items()]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "a.yaml")).write_text(text, "utf-8")
        return cost(["run", file, "--frames", 1, *flags], **process_options)


def large():
    seconds, gb = large_link(1024, "genie")
    yield (
        f"Genie, 1,024 antennas at each end, 128 bins ({seconds:.0f} s)",
        f"{gb:.2f} GB",
        "< 1.5 GB",
    )
    (time, small), (longer, gb) = (large_link(antennas, "gridless") for antennas in (256, 1024))
    yield f"Gridless, 256 antennas, the same ({time:.1f} s)", f"{small:.2f} GB", "< 1 GB"
    figures = f"{gb:.2f} GB, {longer / time:.1f}× the time"
    yield f"Gridless, 1,024 antennas ({longer:.1f} s)", figures, "< 2 GB, ≤ 6×"
