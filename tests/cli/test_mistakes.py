"""A newcomer's mistakes, and the words that put each one right."""

import pytest

import thzflow
from support import SMALL, link
from thzflow import InputError
from thzflow.flow.graph import layout_of
from thzflow.study.sweeps.grid import grid_points, sweep_settings


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("check system1 --set estimator.type=Gridless", 2, "'gridless'"),
        ("check system1 --set estimator.type=PaBl", 2, "'pa_bl'"),
        ("check system1 --set estimator=gridless", 2, "'estimator.type'"),
        ("check system1 --set snr_db=3", 2, "'channel.snr_db'"),
        ("check system1 --set link.snr_db=3", 2, "channel.snr_db"),
        ("check system1 --set channel.carrier=300GHz", 2, "link.carrier"),
        ("check system1 --set channel.max_delay=5", 2, "unit"),
        ("check system1 --set link.carrier=300", 2, "300 GHz"),
        ("check system1 --set channel.aoa_azimuth=30", 2, "30 deg"),
        ("check system1 --set channel.aoa_azimuth=1", 0, "1 deg"),
        ("sweep system1 -o a.sqlite --vary channel.snr_db=0:20:5", 2, "'0:5:20'"),
        ("sweep system1 -o a.sqlite --vary channel.snr_db=20:5:0", 2, "'20:-5:0'"),
        ("sweep system1 -o a.sqlite --vary channel.snr_db=0:20", 2, "lacks a step"),
    ],
)
def test_the_answer_says_what_was_meant(cli, line, status, words):
    assert words in cli(*line.split(), status=status).stderr


def test_an_instance_is_no_type():
    class Mine(thzflow.Block):
        def process(self) -> thzflow.Reading:
            return thzflow.Reading(1)

    with pytest.raises(InputError, match="the class Mine itself"):
        thzflow.Flowgraph().add("mine", Mine())


def test_a_parameter_that_some_types_have_applies_to_those():
    layout = layout_of(link(SMALL).set("estimator.oversampling", 3))
    vary = sweep_settings(layout, {"vary": {"estimator.type": ["ls", "omp"]}}).vary
    values = [point.plan.parts["estimator"].values for point in grid_points(layout, vary)]
    assert [each.get("oversampling") for each in values] == [None, 3]
    layout.set("estimator.oversample", 3)
    with pytest.raises(InputError, match="oversample"):
        grid_points(layout, vary)
