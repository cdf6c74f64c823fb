"""A sweep says when its means hold the frames before a loop has closed."""

import warnings

import pytest

from support import SMALL, link
from thzflow import InputWarning, sweep
from thzflow.study.sweeps.grid import grid_points
from thzflow.study.sweeps.loops import warn_of_open_loops


def doubts(graph, length):
    plans = [point.plan for point in grid_points(graph._layout, {})]
    with warnings.catch_warnings(record=True, action="always") as seen:
        warn_of_open_loops(plans, length)
    return "".join(str(each.message) for each in seen)


def test_short_runs_of_a_loop_get_a_warning(scheduler):
    graph = link(SMALL | {"estimator.type": "ls", "channel.blocked_from": None}, "closed_loop")
    with pytest.warns(InputWarning, match="each run's 2 frames.* into ber, evm, rate.*skip_head"):
        sweep(graph, frames=2, run_length=2, scheduler=scheduler)


def test_long_runs_and_beams_that_are_never_steered_get_none():
    assert "skip_head" in doubts(link(name="closed_loop"), 20)
    assert not doubts(link(name="closed_loop"), 100)
    assert not doubts(link({"link.data_beams": "hopping"}, "closed_loop"), 2)


def test_a_skip_head_must_be_as_long_as_the_delay():
    graph = link(name="delay_lines")
    assert not doubts(graph, 2)
    graph.set("feedback.frames", 3)
    graph.set("sent.frames", 3)
    assert "into rate. Put a skip_head with `frames: 3`" in doubts(graph, 10)


def test_a_meter_that_waits_for_the_delay_gets_none():
    graph = link().add("late", "delay", frames=3).add("skip", "skip_head").add("aged", "nmse")
    graph.connect("estimator -> late -> skip -> aged", "channel.truth -> aged.truth")
    assert not doubts(graph, 6)


@pytest.mark.parametrize(
    ("beams", "truth", "warns"),
    [
        ("designer", "channel.truth", False),
        ("feedback", "channel.truth", True),
        ("feedback", "steered", False),
    ],
)
def test_a_meter_of_beams_gets_one_only_if_they_come_late(beams, truth, warns):
    graph = link(name="delay_lines").add("score", "beam_rate")
    graph.connect(f"{beams} -> score.beams", "channel -> score.frame", f"{truth} -> score.truth")
    assert ("into score" in doubts(graph, 2)) == warns
