"""An estimate whose list of paths is empty."""

import pytest

import thzflow
from driving import drawn
from support import items, link
from thzflow_gui import View
from thzflow_gui.panels.angles import AngleMap
from thzflow_gui.panels.base import show_view
from thzflow_gui.panels.directions import DirectionMap
from thzflow_gui.panels.scene import SceneMap
from thzflow_gui.panels.squint import Squint


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (AngleMap, {}),
        (SceneMap, {}),
        (Squint, {}),
        (DirectionMap, {"link.rx_geometry": {"rows": 4, "columns": 4}}),
    ],
)
def test_a_panel_marks_none(qtbot, kind, settings):
    graph = link(settings | {"estimator.type": "ls"})
    observation, truth = items(graph, "fft", "channel.truth")
    estimate = thzflow.Estimate(truth.channel, paths=truth.paths.chosen(slice(0)))
    panel = kind()
    qtbot.addWidget(panel)
    ports = {"fft.out": observation, "channel.truth": truth, "estimator.out": estimate}
    show_view(panel, View(0, thzflow.Link(), ports))
    assert "estimated" not in drawn(panel)
