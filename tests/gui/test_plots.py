"""What the plots show, and what they export."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest

import thzflow
from driving import (
    PATIENCE,
    choose,
    control,
    drawn,
    panel,
    pick,
    run_frames,
    scroll,
    small_file,
    trace,
    type_into,
)
from support import SMALL, db, items, link
from thzflow.flow.graph import plan_of
from thzflow.radio.flowgraph import shipped
from thzflow_gui import Panel, View
from thzflow_gui.edits import apply_settings
from thzflow_gui.panels.base import show_view
from thzflow_gui.panels.directions import DirectionMap
from thzflow_gui.panels.export import panel_figure
from thzflow_gui.panels.scene import SceneMap
from thzflow_gui.panels.sheet import Sheet
from thzflow_gui.panels.squint import Squint
from thzflow_gui.theme import THEMES

SLOW = """
import time
from thzflow import Block, Estimate, Observation, hookimpl

class Slow(Block):
    name = "slow"

    def process(self, observation: Observation) -> None:
        time.sleep(0.4)

@hookimpl
def thzflow_blocks():
    return [Slow]

@hookimpl
def thzflow_panels():
    from thzflow_gui import Panel

    class Seen(Panel):
        title, wants, frames = "Seen", (Estimate,), []

        def draw(self, view):
            self.frames.append(view.frame)

    return [Seen]
"""


def pixels_of(widget, colour):
    picture, wanted = widget.grab().toImage(), QColor(colour).rgb()
    return int((np.frombuffer(picture.constBits(), np.uint32) == wanted).sum())


def test_scrolling_the_side_panel_changes_nothing(tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    for key in ("estimator.type", "link.modulation", "channel.snr_db:slider", "owner"):
        scroll(control(window, key), -1)
    assert not window.document.modified
    assert control(window, "owner").currentText() == "link"


def test_a_slider_makes_one_edit_when_it_is_let_go(tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    slider = control(window, "channel.snr_db:slider")
    start = slider.rect().center()
    QTest.mousePress(slider, Qt.MouseButton.LeftButton, pos=start)
    QTest.mouseMove(slider, end := start + QPointF(15, 0).toPoint())
    assert not window.document.modified
    QTest.mouseRelease(slider, Qt.MouseButton.LeftButton, pos=end)
    snr = window.document.plan.parts["channel"].values["snr_db"]
    assert (snr > 10, control(window, "channel.snr_db").text()) == (True, f"{snr:g} dB")
    window.document.undo()
    assert not window.document.modified


def test_a_slow_link_draws_every_frame(qtbot, tmp_path, open_window):
    (tmp_path / "slow.py").write_text(SLOW)
    text = (file := small_file(tmp_path, "ls")).read_text("utf-8")
    file.write_text(
        text.replace("blocks:\n", "blocks:\n  slow: {type: slow}\n") + "  - fft -> slow\n"
    )
    window = open_window(file, [tmp_path / "slow.py"])
    run_frames(qtbot, window, 4)
    qtbot.waitUntil(lambda: 3 in panel(window, "Seen").frames, timeout=PATIENCE)
    assert panel(window, "Seen").frames == [0, 1, 2, 3]


def test_traces_from_the_first_point_to_a_new_file(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    run_frames(qtbot, window, 1)
    window.monitor.draw_all()
    nmse = panel(window, "NMSE")
    assert pixels_of(Sheet.of(nmse).widget, drawn(nmse)["gridless"].style.colour) >= 9

    home = nmse.plot.viewRange()[0]
    scroll(Sheet.of(nmse).widget.viewport(), 3)
    zoomed = nmse.plot.viewRange()
    run_frames(qtbot, window, 2)
    window.monitor.draw_all()
    assert np.allclose(nmse.plot.viewRange(), zoomed)
    assert not np.allclose(zoomed[0], home)
    QTest.mouseDClick(Sheet.of(nmse).widget.viewport(), Qt.MouseButton.LeftButton)
    window.monitor.draw_all()
    assert nmse.plot.viewRange()[0] == pytest.approx(home)

    values = trace(window, "nmse", "gridless")
    nmse.grab()
    Sheet.of(nmse).widget.scene().sigMouseMoved.emit(
        nmse.plot.vb.mapViewToScene(QPointF(1.05, db(values[1])))
    )
    assert Sheet.of(nmse).widget.readout.text().strip() == f"gridless: 1, {db(values[1]):.4g}"

    window.commands["Stop"].trigger()
    run_frames(qtbot, window, 1)
    assert trace(window, "nmse", "gridless") == values | {3: values[0]}
    assert window.controller.traces.marks == {3: "restarted"}

    window.commands["Reset"].trigger()
    assert not any(each.plot.listDataItems() for each in window.monitor.panels)
    window.commands["New"].trigger()
    assert not window.monitor.panels
    assert window.monitor.meters.table.topLevelItemCount() == 0


def test_the_ber_is_logarithmic_and_every_plot_exports(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    for snr in ("-10", "60"):
        type_into(control(window, "channel.snr_db"), snr)
        run_frames(qtbot, window, 2)
    window.monitor.draw_all()
    ber, rates = panel(window, "BER"), list(trace(window, "ber", "gridless").values())
    ber.grab()
    low, high = 10 ** np.array(ber.plot.viewRange()[1])
    floor = 1 / (5 * 6 * 2)
    assert (rates[2:], floor / 3 < low < floor, max(rates) < high < 2) == ([0, 0], True, True)
    axis = ber.plot.getAxis("left")
    ((_, ticks),) = axis.tickValues(-6, 0, 150)
    assert axis.tickStrings(ticks, 1, 1) == ["1e-6", "1e-5", "0.0001", "0.001", "0.01", "0.1", "1"]

    (axes,) = panel_figure(ber).axes
    assert (axes.get_yscale(), list(axes.lines[0].get_ydata()[:2])) == ("log", rates[:2])
    assert list(axes.lines[1].get_ydata()) == pytest.approx([floor] * 2)
    window.saving.choose_file = lambda name, _: tmp_path / name.replace(".pdf", ".svg")
    for each in window.monitor.panels:
        pick(Sheet.of(each).menu, "Export CSV…")
    for title in ("BER", "Angles", "Map"):
        pick(Sheet.of(panel(window, title)).menu, "Export figure…")
    assert "no errors seen" in (tmp_path / "ber.svg").read_text("utf-8")
    assert (
        len(list(tmp_path.glob("*.csv"))) == len(window.monitor.panels) - 1
    )  # No wire was clicked.
    rows = list(csv.DictReader((tmp_path / "ber.csv").read_text("utf-8").splitlines()))
    assert [float(row["BER (ratio)"]) for row in rows] == pytest.approx([*rates[:2], floor, floor])
    window.saving.choose_file = lambda *_: tmp_path / "missing" / "a.svg"
    pick(Sheet.of(ber).menu, "Export figure…")
    assert "does not exist" in window.problem.text()


def test_every_trace_has_its_own_look_and_each_panel_its_estimator(qtbot, open_window):
    window = open_window(shipped()["estimators"])
    apply_settings(window.document, list(SMALL.items()))
    run_frames(qtbot, window, 1)
    for theme in THEMES:
        window.commands[f"{theme.capitalize()} theme"].trigger()
        window.monitor.draw_all()
        nmse, ber = (drawn(panel(window, title)) for title in ("NMSE", "BER"))
        assert len({line.style.colour for line in nmse.values()}) == len(nmse) == 15
        assert len({line.style.dashes for line in nmse.values() if line.style.dashes}) == 5
        assert nmse["omp"].style.colour == ber["omp"].style.colour
        assert pixels_of(window.canvas, THEMES[theme].background) > 50_000
    assert "<b>ls</b>" in Sheet.of(panel(window, "Response")).legend.text()
    choose(window.shown_estimator, "Panels show omp")
    qtbot.waitUntil(
        lambda: "<b>omp</b>" in Sheet.of(panel(window, "Response")).legend.text(), timeout=PATIENCE
    )


def test_a_rival_runs_on_the_same_draws_and_the_meters_give_numbers(qtbot, tmp_path, open_window):
    window = open_window(file := small_file(tmp_path))
    run_frames(qtbot, window, 2)
    pick(window.commands["Compare with…"], "genie")
    run_frames(qtbot, window, 4)
    alone = (
        thzflow.load(file)
        .set("estimator.type", "genie")
        .connect("channel.truth -> estimator.truth")
    )
    expected = [reading.value for reading in items(alone, "nmse", frames=6)[0][2:]]
    assert list(trace(window, "genie_nmse", "genie").values()) == pytest.approx(expected)
    table = window.monitor.meters.table
    rows = [[table.topLevelItem(i).text(c) for c in range(4)] for i in range(4)]
    ((now, mean, interval),) = [row[1:] for row in rows if row[0] == "genie_nmse"]
    assert (now, mean) == (f"{db(expected[-1]):.2f}", f"{db(np.mean(expected)):.2f} dB")
    low, _, high = interval.split()[:3]
    assert float(low) < db(np.mean(expected)) < float(high)
    window.document.undo()
    assert not window.document.modified


def test_each_user_has_a_trace(qtbot, open_window):
    window = open_window(shipped()["uplink"])
    run_frames(qtbot, window, 1)
    window.monitor.draw_all()
    result = thzflow.load("uplink").run(1)
    found = {name: line.y[0] for name, line in drawn(panel(window, "NMSE by user")).items()}
    assert found == pytest.approx(
        {f"gridless user{u}": result.metrics[f"nmse:user{u}"].db for u in range(4)}, abs=0.01
    )
    assert not any("failed" in Sheet.of(each).legend.text() for each in window.monitor.panels)


def test_send_stops_by_itself_and_receive_shows_its_peak(qtbot, tmp_path, open_window, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window = open_window(None)
    window.commands["send"].trigger()
    window.commands["Run"].trigger()
    qtbot.waitUntil(lambda: window.controller.state == "paused", timeout=PATIENCE)
    assert window.controller.traces.frames == 10
    window.commands["Stop"].trigger()
    qtbot.waitUntil((tmp_path / "frames.c64").exists, timeout=PATIENCE)
    window.open_file(shipped()["receive"])
    run_frames(qtbot, window, 2)
    window.monitor.draw_all()
    assert min(drawn(panel(window, "Sync peak"))["sync"].y) > 0.3
    assert max(abs(drawn(panel(window, "Carrier offset"))["sync"].y)) < 1e6


def shown(cls, graph, *ports, frames=1):
    """A panel that has drawn the last frame of a graph."""
    ports = ["fft.out", "estimator.out", "channel.truth", *ports]
    found = [each if frames == 1 else each[-1] for each in items(graph, *ports, frames=frames)]
    made = cls()
    show_view(made, View(0, plan_of(graph).link, dict(zip(ports, found, strict=True))))
    assert "failed" not in Sheet.of(made).legend.text()
    return made


@pytest.mark.parametrize("end", ["rx", "tx"])
def test_a_source_is_drawn_where_it_stands(qtbot, end):
    angles = "aoa" if end == "rx" else "aod"
    settings = {
        f"link.{end}_geometry": {"rows": 8, "columns": 8},
        "link.pilot_blocks": 24,
        "estimator.type": "gridless",
        "channel.wavefront": "spherical",
        "channel.distance": 0.05,
        "channel.clusters": 0,
        "channel.snr_db": 40,
        f"channel.{angles}_azimuth": "30 deg",
        f"channel.{angles}_zenith": "60 deg",
    }
    graph = link(SMALL | {"link.tx_antennas": 2, "link.rx_antennas": 2} | settings)
    sky = shown(DirectionMap, graph)
    assert [drawn(sky)["true"].x[0], drawn(sky)["true"].y[0]] == pytest.approx([30, 60])
    row, column = np.unravel_index(sky._image.image.argmax(), (90, 90))
    assert [2 * column - 89, 2 * row + 1] == pytest.approx([30, 60], abs=3)
    points = drawn(shown(SceneMap, graph))
    expected = 0.05 * np.sin(np.pi / 3) * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    assert [points["true"].x[0], points["true"].y[0]] == pytest.approx(expected)
    assert [points["estimated"].x[0], points["estimated"].y[0]] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("tx", "rx"), [(64, 2), (2, 64)])
def test_delay_lines_flatten_the_beam(qtbot, tx, rx):
    sizes = {"tx_antennas": tx, "rx_antennas": rx, "rf_chains": 2, "streams": 1, "subcarriers": 32}
    settings = {f"link.{key}": value for key, value in (sizes | {"taps": 16}).items()}
    settings |= {f"channel.{end}_azimuth": "50 deg" for end in ("aoa", "aod")}
    settings |= {"channel.clusters": 0, "link.pilot_blocks": 16}
    lines = drawn(shown(Squint, link(settings, "delay_lines"), "designer.out"))
    x = np.pi / 2 * np.sin(np.radians(50)) * (lines["phases alone"].x[0] / 300 - 1)
    assert lines["phases alone"].y[0] == pytest.approx(
        db((np.sin(64 * x) / np.sin(x)) ** 2 / 64), abs=1
    )
    assert lines["16 delay lines"].y == pytest.approx(db(64), abs=0.3)


def test_a_plugins_own_items_are_exported_too(qtbot):
    class Direct(Panel):
        def draw(self, view):
            self.plot.plot([1, 2], [3, 5], name="mine")

    made = Direct()
    show_view(made, None)
    assert list(panel_figure(made).axes[0].lines[0].get_ydata()) == [3, 5]


DENSE = """
import os, signal, sys
from pathlib import Path
import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from thzflow_gui import Panel
from thzflow_gui.panels.sheet import Sheet
from thzflow_gui.application import show_window
from thzflow_gui.theme import apply_theme

application = QApplication([])
apply_theme(application)
panel = Panel()
panel.curve("level", np.arange(99), np.zeros(99))
picture = Sheet.of(panel).widget.grab().toImage()
column = [picture.pixelColor(picture.width() // 2 + 7, y) for y in range(picture.height())]
blue = [c.blueF() - c.redF() for c in column if c.blue() > c.red() + 40]
print(sum(blue) / (0xF0 - 0x4C) * 255, flush=True)
seen = []

def watch():
    window = next(w for w in application.topLevelWidgets() if hasattr(w, "controller"))
    frames, question = window.controller.traces.frames, application.activeModalWidget()
    if frames and not seen:
        seen.append(frames)
        window.document.edit(window.document.state.text + "# Unsaved.", "")
        os.killpg(os.getpid(), signal.SIGINT)  # Our own group, as a terminal does.
    elif question and (frames > seen[0] + 100 or window.controller.state != "running"):
        print(window.controller.state, flush=True)
        question.button(question.StandardButton.Discard).click()

timer = QTimer(interval=50, timeout=watch)
timer.start()
show_window(Path("small.yaml"), [], [], None, None)
"""


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
def test_lines_on_a_dense_screen_and_ctrl_c_with_the_question_open(tmp_path):
    small_file(tmp_path, "ls")
    done = subprocess.run(
        [sys.executable, "-c", DENSE],
        cwd=tmp_path,
        env=os.environ | {"QT_SCALE_FACTOR": "2"},
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=120,
    )
    width, state = done.stdout.split()
    assert (float(width) > 1.7, state, done.returncode) == (True, "running", 0)
