"""A plugin's panel can do what a built-in one does, and its own names are its own."""

import inspect
from pathlib import Path

import pytest

from driving import drawn, panel, run_frames, small_file
from thzflow import InputWarning
from thzflow_gui.monitor import BUILT_IN
from thzflow_gui.panels.sheet import Sheet

PLUGIN = """
from thzflow import Estimate, Payload, hookimpl
from thzflow_gui import Panel

class Namesake(Panel):
    title = "Namesake"
    also_wants = 3
    shares_colours = "no"

    def __init__(self):
        super().__init__()
        self.label_axes = self.is_zoomed = self.add_power_image = self._sheet = None

    def suits_link(self):
        return False

    def draw(self, view):
        self.curve("mine", [0, 1], [2, 3])

class Unsuited(Panel):
    title = "Unsuited"

    @classmethod
    def suits_link(cls, link):
        return link.tx.antennas > 100

class Shared(Panel):
    title = "Shared"
    wants = (Estimate,)
    shares_colours = True

    def draw(self, view):
        self.curve("other", [0], [0])
        self.curve("ls", [0], [0])
        self.curve("bar", [0], [0], colour_of="ls", in_legend=False)

@hookimpl
def thzflow_panels():
    return [Namesake, Unsuited, Shared]
"""


def test_a_plugins_panel_has_the_hooks_and_keeps_its_own_names(qtbot, tmp_path, open_window):
    (tmp_path / "mine.py").write_text(PLUGIN)
    window = open_window(small_file(tmp_path, "ls"), [tmp_path / "mine.py"])
    run_frames(qtbot, window, 1)
    window.monitor.draw_all()
    assert list(drawn(panel(window, "Namesake"))["mine"].y) == [2, 3]
    assert "Unsuited" not in [each.title for each in window.monitor.panels]
    shared = drawn(panel(window, "Shared"))
    colour = drawn(panel(window, "NMSE"))["ls"].style.colour
    assert shared["ls"].style.colour == shared["bar"].style.colour == colour
    assert "bar" not in Sheet.of(panel(window, "Shared")).legend.text()


def test_a_failing_suits_link_only_warns(tmp_path, open_window):
    (tmp_path / "mine.py").write_text(PLUGIN.replace("link.tx.antennas", "link.nothing"))
    with pytest.warns(InputWarning, match="suits_link of the panel Unsuited failed"):
        window = open_window(small_file(tmp_path, "ls"), [tmp_path / "mine.py"])
    assert "Unsuited" in [each.title for each in window.monitor.panels]


@pytest.mark.parametrize("cls", BUILT_IN)
def test_a_built_in_panel_leaves_the_windows_side_alone(cls):
    source = Path(inspect.getfile(cls)).read_text("utf-8")
    for module in ("panels.sheet", "panels.lines", "panels.plot", "theme"):
        assert f"thzflow_gui.{module}" not in source
