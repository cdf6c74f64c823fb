from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import literal
from support import CAPTURE, SMALL, db, items, link, observe, relative_error
from thzflow import CaptureReader
from thzflow.phy import nmse
from thzflow_blocks.estimators.pa_bl import PaBl


@pytest.fixture(scope="module")
def capture():
    with CaptureReader(CAPTURE) as reader:
        return reader[0]


@pytest.mark.parametrize(("precision", "limit"), [("mixed", 1e-5), ("double", 1e-7)])
@pytest.mark.parametrize("start", ["noise", "unit"])
@pytest.mark.parametrize("snr_db", [0, 20, 45])
def test_it_is_algorithm_1(start, snr_db, precision, limit):
    observation, _ = observe(SMALL | {"channel.snr_db": snr_db})
    found = PaBl(start=start, tolerance=0, precision=precision).estimate(observation)
    expected = np.array([literal.algorithm_1(observation, k, 20, start)[0] for k in range(8)])
    assert relative_error(found.channel, expected) < limit


@pytest.mark.parametrize("start", ["noise", "unit"])
def test_it_matches_an_independent_simulator(capture, start):
    found = PaBl(start=start, tolerance=0).estimate(capture[0])
    with np.load(CAPTURE) as file:
        assert relative_error(found.channel, file[f"expected_pa_bl_{start}"]) < 1e-5


def test_the_scale_of_a_capture_and_the_thread_count_change_nothing(capture):
    observation, truth = capture
    tiny = replace(observation, received=observation.received * 1e-6, noise_variance=1e-13)
    with threadpool_limits(2):
        scaled = nmse(PaBl().estimate(tiny).channel, truth.channel * 1e-6)
    assert scaled == pytest.approx(
        nmse(PaBl().estimate(observation).channel, truth.channel), rel=1e-5
    )


def test_the_tolerance_stops_it_and_the_history_has_each_iterate():
    observation, _ = observe(SMALL)
    found = PaBl(max_iterations=500, tolerance=0.02, history=True).estimate(observation)
    assert found.converged
    assert len(found.history) == found.iterations < 500
    assert np.array_equal(found.history[-1], found.channel)
    assert np.allclose(found.history[0], PaBl(max_iterations=1).estimate(observation).channel)


def test_neither_the_stop_nor_single_precision_costs_accuracy():
    graph = link({"channel.snr_db": 25, "link.data_blocks": 0, "estimator.type": "ls"})
    observations, truths = items(graph, "fft", "channel.truth", frames=2)
    usual, exact = (
        db(nmse(estimator.estimate(observations[1]).channel, truths[1].channel))
        for estimator in (PaBl(), PaBl(tolerance=0, precision="double"))
    )
    assert usual == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(("snr_db", "expected"), [(0, -15.9), (20, -29.7)])
def test_system1_is_near_an_independent_prototype(snr_db, expected):
    result = link({"channel.snr_db": snr_db, "link.data_blocks": 0}).run(3)
    assert db(result.metrics["nmse"].value) == pytest.approx(expected, abs=1.5)
