"""A frame that crashes, hangs or eats memory costs that frame alone."""

import os
import time
import warnings

import numpy as np
import pytest
from distributed import LocalCluster

from support import SMALL, link
from thzflow import Estimate, Estimator, InputWarning, sweep
from thzflow.study.sweeps import deadlines, pool

pytestmark = pytest.mark.filterwarnings("ignore:.*far more residual")


def misbehaving(faults):
    class Moody(Estimator):
        def estimate(self, observation):
            faults.get(observation.index, int)()
            return Estimate(np.zeros(observation.channel_shape, complex))

    return link(SMALL | {"estimator.type": Moody})


def failures(point):
    return {failure["frame"]: failure["message"] for failure in point.failures}


def test_a_crash_and_hangs_with_no_timeout_given(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(deadlines, "LEAST_SECONDS", 1.0)
    monkeypatch.setattr(deadlines, "SLOWDOWN", 2)
    faults = {0: lambda: time.sleep(1e4), 17: lambda: os._exit(3), 25: lambda: sum(range(10**15))}
    (point,) = sweep(misbehaving(faults), tmp_path / "a.db", frames=40, scheduler=scheduler).points
    found = failures(point)
    assert (point.frames, list(found)) == (37, [0, 17, 25])
    assert "exit status 3" in found[17]
    assert "had not ended" in found[25]


def test_slow_frames_are_not_taken_for_hung(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(deadlines, "LEAST_SECONDS", 0.3)
    graph = misbehaving(dict.fromkeys(range(2), lambda: time.sleep(0.6)))
    assert sweep(graph, tmp_path / "a.db", frames=2, scheduler=scheduler).points[0].frames == 2


def test_with_state_a_frame_costs_its_run_and_workers_have_a_memory_cap(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "memory_limit", lambda: (400e6, ""))
    graph = misbehaving({6: lambda: [np.ones(50_000_000), time.sleep(1e4)]})
    graph.set("channel.scene", "kept")
    (point,) = sweep(graph, tmp_path / "a.db", frames=12, run_length=4, workers=1).points
    assert point.frames == 8
    assert "more than a worker's 0.4 GB" in failures(point)[6]


def test_a_scheduler_without_workers_is_told_of(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_NO_WORKER_SECONDS", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        warnings.catch_warnings(action="error", category=InputWarning),
        pytest.raises(InputWarning, match="has no workers, and the sweep is waiting"),
    ):
        sweep(misbehaving({}), tmp_path / "a.db", frames=1, scheduler=cluster.scheduler_address)
