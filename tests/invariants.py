"""What must hold on every link that `check` accepts.

The tests take a few random links. This takes many, and prints each that fails:

    python tests/invariants.py 300
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import thzflow
from random_links import random_link

FRAMES = 3
FRAMES_OF_A_DOUBT = 60
"""One frame's error scatters about its mean, so a bound that seems passed is judged on more."""
PILOTS_ONLY = {"data_blocks": 0, "data_beams": "hopping", "code": None, "delay_lines": None}
CHANCE = 1.15
"""The factor by which the upper end of an error's interval may still lie under its bound."""


def runs_without_nan(link, seed):
    result = link.graph().run(FRAMES, seed)
    assert result.frames == FRAMES
    for name, metric in result.metrics.items():
        assert np.isfinite(metric.value), name
    for name, report in result.reports.items():
        assert not np.isnan(list(report.values())).any(), name
    return result


def perfect_knowledge_makes_no_error_or_warns(link, seed):
    if not link.link["data_blocks"]:
        return
    # Hardware's faults make errors whatever the SNR, and they are what the user asked for.
    linear = {k: v for k, v in link.hardware.items() if v["type"] == "antenna_errors"}
    clean = replace(link, estimator={"type": "perfect"}, hardware=linear)
    clean.channel = link.channel | {"snr_db": 90}
    result = clean.graph().run(FRAMES, seed)
    assert result.metrics["ber"].value == 0 or result.warnings


def no_bound_lies_above_what_it_bounds(link, seed):
    for bound, estimator in ("bcrlb", "genie"), ("path_crb", "gridless"):
        bounded = replace(link, estimator={"type": estimator})
        bounded.link = link.link | PILOTS_ONLY
        graph = bounded.graph().add("bound", bound)
        graph.connect("fft -> bound", "channel.truth -> bound.truth")
        if estimator == "genie":
            graph.connect("channel.truth -> estimator.truth")
        if is_refused(graph):
            continue
        result = graph.run(FRAMES, seed)
        assert 0 <= result.metrics["bound"].value <= 1 + 1e-9, bound
        if result.metrics["bound"].value <= result.metrics["nmse"].value:
            continue
        result = graph.run(FRAMES_OF_A_DOUBT, seed)
        if not any("'bound'" in warning for warning in result.warnings):
            error = result.metrics["nmse"]
            assert result.metrics["bound"].value <= CHANCE * error.high, (bound, error)


def no_rate_passes_its_limit(link, seed):
    if not link.link["data_blocks"]:
        return
    rates, limits = [], []
    link.graph().run(FRAMES, seed, {"rate": rates.append, "limit": limits.append})
    for rate, limit in zip(rates, limits, strict=True):
        assert rate.value <= limit.value * (1 + 1e-6)


def a_replay_gives_the_runs_numbers(link, seed, result):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / ("frames.npz", "frames.mat")[seed % 2]
        graph = link.graph().add("sink", "capture_sink", file=file)
        graph.connect("fft -> sink", "channel.truth -> sink.truth").run(FRAMES, seed)
        settings = dict(link.estimator)
        replay = thzflow.Flowgraph(**link.link).add("source", "capture_source", file=file)
        replay.add("estimator", settings.pop("type"), **settings).add("nmse", "nmse")
        replay.connect("source -> estimator -> nmse", "source.truth -> nmse.truth")
        replayed = replay.run(seed=seed).metrics["nmse"].value
    assert replayed == pytest.approx(result.metrics["nmse"].value, rel=0.02)


def a_sweep_gives_the_runs_numbers(link, seed, result, scheduler):
    (point,) = thzflow.sweep(link.graph(), frames=FRAMES, seed=seed, scheduler=scheduler).points
    for name, metric in result.metrics.items():
        assert point.metrics[name].value == pytest.approx(metric.value, rel=1e-3), name


def is_refused(graph):
    try:
        graph.check()
    except thzflow.InputError as error:
        reason = str(error)
    else:
        return False
    assert ". " in reason, "a refusal gives a reason and a remedy"
    return True


def check_link(seed, scheduler):
    """Hold the link of this seed to every invariant. Says whether `check` accepted it."""
    link = random_link(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", thzflow.InputWarning)
        warnings.simplefilter("error", RuntimeWarning)
        if is_refused(link.graph()):
            return False
        result = runs_without_nan(link, seed)
        perfect_knowledge_makes_no_error_or_warns(link, seed)
        no_bound_lies_above_what_it_bounds(link, seed)
        no_rate_passes_its_limit(link, seed)
        a_replay_gives_the_runs_numbers(link, seed, result)
        a_sweep_gives_the_runs_numbers(link, seed, result, scheduler)
    return True


def main(count, first=0):
    """Go through the seeds from `first` on, until `count` links have been accepted."""
    seed, accepted, failed = first, 0, 0
    with LocalCluster(1, threads_per_worker=1, dashboard_address=None) as cluster:
        while accepted < count:
            try:
                accepted += check_link(seed, cluster.scheduler_address)
            except Exception as error:
                accepted += 1
                failed += 1
                steps = [entry.name for entry in pytest.ExceptionInfo.from_current().traceback]
                print(f"seed {seed}, {steps[2]}: {error!r}\n  {random_link(seed)}", flush=True)
            seed += 1
    print(f"{failed} of {accepted} links failed, and {seed - first - accepted} more were refused.")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
