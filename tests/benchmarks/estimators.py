"""Speed and memory of the estimators. Each benchmark yields (what, figure, target)."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from timing import baseline, estimator_seconds, in_turn, peak_gb

from support import REFERENCE, db, link
from thzflow import CaptureReader
from thzflow.phy import nmse
from thzflow_blocks.estimators.da_bl import DaBl
from thzflow_blocks.estimators.gridless import Gridless
from thzflow_blocks.estimators.pa_bl import PaBl

NEAR_FIELD = {
    "subarrays_0db": (-11.5, 8),
    "subarrays_10db": (-22, 8),
    "subarrays_20db": (-31.5, 8),
    "subarrays_wideband_10db": (-33, 1.5),
    "line_5m": (-22.5, 8),
    "line_60m": (-22.5, 8),
}


def pa_bl():
    for system, target, frames, rounds in (("system1", 20, 2, 6), ("system2", 30, 1, 2)):
        ours = [partial(estimator_seconds, PaBl(tolerance=0), system, n, frames, 1) for n in (1, 2)]
        slow, one, two = in_turn(partial(baseline, system), *ours, rounds=rounds)
        yield (
            f"PA-BL, {system}: {one:.2f} s, baseline {slow:.1f} s",
            f"{slow / one:.1f}×",
            f"≥ {target}×",
        )
        yield f"PA-BL, {system}: two threads against one", f"{one / two:.2f}×", "≥ 1.6×"
    peak = peak_gb("run", "system2", "--frames", 1, "--set", "link.pilot_blocks=90")
    yield "PA-BL, system2 with 90 pilot blocks: peak memory", f"{peak:.2f} GB", "< 1 GB"


def da_bl():
    for system, frames, rounds in (("system1", 3, 4), ("system2", 1, 2)):
        timers = [partial(estimator_seconds, e, system, 1, frames, 1) for e in (PaBl(), DaBl())]
        pilot, data = in_turn(*timers, rounds=rounds)
        peak = peak_gb("run", system, "--frames", 1, "--set", "estimator.type=da_bl")
        yield f"DA-BL, {system}: {data:.2f} s, against PA-BL's time", f"{data / pilot:.2f}×", "≤ 4×"
        yield f"DA-BL, {system}: peak memory", f"{peak:.2f} GB", "< 2 GB"


def gridless():
    ours = partial(estimator_seconds, Gridless(), "system1", 1, 40, 1)
    slow, fast = in_turn(partial(baseline, "system1"), ours, rounds=6)
    yield f"Gridless, system1: {fast * 1e3:.1f} ms", f"{slow / fast:.0f}×", "≥ 1000×"
    graph = link({"estimator.type": "gridless"})
    with threadpool_limits(1):
        graph.run(2)
        times = graph.run(100).block_seconds
    own = times.pop("estimator")
    yield (
        "All other blocks of system1, against gridless",
        f"{sum(times.values()) / own:.2f}×",
        "≤ 1×",
    )


def near_field():
    """The published benchmarks' frames, where THZFLOW_REFERENCE_DATA has them."""
    if not (folder := REFERENCE / "benchmarks").is_dir():
        return
    slow = min(baseline("system1") for _ in range(3))
    for name, (limit, speed) in NEAR_FIELD.items():
        errors, times = [], []
        with CaptureReader(folder / f"{name}.npz") as reader, threadpool_limits(1):
            for observation, truth in reader:
                start, estimate = time.perf_counter(), Gridless().estimate(observation)
                times.append(time.perf_counter() - start)
                errors.append(nmse(estimate.factors, truth.factors))
        yield (
            f"Gridless, `{name}`: {np.mean(times):.2f} s, against the baseline's {slow:.1f} s",
            f"{db(np.mean(errors)):.1f} dB, {slow / np.mean(times):.1f}×",
            f"≤ {limit} dB, ≥ {speed}×",
        )
