import csv
import subprocess
import sys
from contextlib import suppress

import numpy as np
import psutil
import pytest
from matplotlib.image import imread
from PySide6.QtCore import Qt
from threadpoolctl import threadpool_info, threadpool_limits

import thzflow
from driving import (
    PATIENCE,
    choose,
    click,
    control,
    panel,
    run_frames,
    small_file,
    trace,
    type_into,
)
from support import db, items
from thzflow.radio.flowgraph import shipped
from thzflow_gui import Panel, display
from thzflow_gui.panels.base import show_view
from thzflow_gui.panels.sheet import Sheet

PLUGIN = """
import os, time
import numpy as np
from thzflow import Estimate, Estimator, hookimpl, param

class Mine(Estimator):
    name = "mine"
    reach: float = param(2.0, unit="m", gt=0, le=5, doc="How far")

    def estimate(self, observation):
        if observation.index >= 2:
            {trouble}
        return Estimate(np.zeros(observation.channel_shape, complex))

@hookimpl
def thzflow_blocks():
    return [Mine]

@hookimpl
def thzflow_panels():
    from thzflow_gui import Panel

    class Size(Panel):
        title, wants = "Size", (Estimate,)

        def draw(self, view):
            self.note(f"<b>{{view.first(Estimate).channel.size}}")

    return [Size]
"""


@pytest.fixture
def with_plugin(tmp_path, open_window):
    def make(trouble):
        (tmp_path / "mine.py").write_text(PLUGIN.format(trouble=trouble))
        return open_window(small_file(tmp_path, "mine"), [tmp_path / "mine.py"])

    return make


def engines():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # It may end while we look. A zombie has ended.
            if "thzflow_gui.engine" in child.cmdline():
                found.append(child)
    return found


def test_changing_the_snr_moves_the_nmse_and_no_measurement_is_dropped(
    qtbot, tmp_path, open_window
):
    window = open_window(file := small_file(tmp_path))
    run_frames(qtbot, window, 12)
    type_into(control(window, "channel.snr_db"), "30")
    run_frames(qtbot, window, 12)
    values = list(trace(window, "nmse", "gridless").values())
    assert db(np.mean(values[:12]) / np.mean(values[12:])) > 12
    headless = items(thzflow.load(file), "nmse", frames=12)[0]
    assert values[:12] == pytest.approx([reading.value for reading in headless])
    assert window.controller.traces.marks == {12: "snr_db 30"}


def test_a_swap_changes_the_estimator_and_wires_the_genie(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    for kind in ("genie", "ls"):
        run_frames(qtbot, window, 3)
        choose(control(window, "estimator.type"), kind)
    run_frames(qtbot, window, 3)
    assert [list(trace(window, "nmse", kind)) for kind in ("genie", "ls")] == [[3, 4, 5], [6, 7, 8]]
    assert window.controller.traces.marks == {3: "genie", 6: "ls"}
    assert "estimator.truth" not in window.document.state.text


def test_run_pause_step_and_reset(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    traces = window.controller.traces
    window.commands["Step"].trigger()
    qtbot.waitUntil(lambda: window.controller.state == "paused", timeout=PATIENCE)
    first = trace(window, "nmse", "gridless")
    window.commands["Run"].trigger()
    qtbot.waitUntil(lambda: traces.frames > 5, timeout=PATIENCE)
    window.commands["Pause"].trigger()
    window.commands["Reset"].trigger()
    assert traces.frames == 0
    run_frames(qtbot, window, 1)
    assert trace(window, "nmse", "gridless") == first


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("channel.distance", "-3 m", "> 0 m"),
        ("link.streams", "5", "cannot exceed"),
        ("link.carrier", "3 mHz", "ambiguous"),
    ],
)
def test_a_bad_value_is_refused_at_its_control(tmp_path, open_window, key, text, words):
    window = open_window(small_file(tmp_path))
    type_into(control(window, key), text)
    assert words in control(window, f"{key}:reason").text()
    assert not window.document.modified


def test_controls_show_the_files_values_and_step_by_key(qtbot, open_window):
    window = open_window(shipped()["closed_loop"])
    assert control(window, "link.data_beams").currentText() == "steered"
    qtbot.keyClick(control(window, "link.pilot_blocks"), Qt.Key.Key_Up)
    assert window.document.plan.link.pilot_blocks == 17


def test_every_panel_draws_and_a_clicked_wire_is_plotted(qtbot, open_window):
    window = open_window(shipped()["closed_loop"])
    run_frames(qtbot, window, 3)
    wire = next(wire for wire in window.canvas.wires if str(wire.source) == "pad.out")
    click(window.canvas, wire.path().pointAtPercent(0.6))
    qtbot.waitUntil(lambda: "pad.out" in window.controller.view.items, timeout=PATIENCE)
    window.monitor.draw_all()
    assert len(window.monitor.panels) == 13
    for each in window.monitor.panels:
        assert Sheet.of(each).drawn, Sheet.of(each).legend.text()
        assert all("(" in each.plot.getAxis(side).labelText for side in ("left", "bottom"))
    sent = window.controller.view.items["pad.out"].samples[0, :, 0]
    assert np.array_equal(panel(window, "Wire").plot.listDataItems()[0].yData[:16], sent.real)


def test_picture_capture_and_traces_are_saved(qtbot, tmp_path, open_window, cli):
    window = open_window(small_file(tmp_path, "ls"))
    run_frames(qtbot, window, 4)
    window.saving.choose_file = lambda suggestion, kinds: tmp_path / suggestion
    for text in ("Save picture…", "Save frame as capture…", "Save traces as CSV…"):
        window.commands[text].trigger()
    assert imread(tmp_path / "thzflow.png").shape[:2] == (window.height(), window.width())
    rows = list(csv.DictReader((tmp_path / "traces.csv").read_text().splitlines()))
    assert (
        f"{db(float(rows[3]['nmse (ls)'])):.2f} dB"
        in cli("estimate", "frame3.npz", "--estimator", "ls").stdout
    )


def test_a_plugins_controls_and_panel_appear_unasked(qtbot, with_plugin):
    window = with_plugin("pass")
    choose(control(window, "owner"), "estimator")
    assert control(window, "estimator.reach").text() == "2 m"
    run_frames(qtbot, window, 1)
    window.monitor.draw_all()
    assert "&lt;b&gt;192" in Sheet.of(panel(window, "Size")).legend.text()


def test_the_windows_panels_draw_with_one_blas_thread(open_window, tmp_path):
    seen = set()

    class Counts(Panel):
        def draw(self, view):
            seen.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")

    with threadpool_limits(2):
        open_window(small_file(tmp_path))
        show_view(Counts(), None)
    assert seen == {1}


def test_a_failing_plugin_is_shown_mended_and_reloaded(qtbot, tmp_path, with_plugin):
    window = with_plugin("raise ValueError('<b>oops')")
    run_frames(qtbot, window, 5)
    assert "frame 2: ValueError: <b>oops" in window.problem.text()
    assert window.canvas.blocks["estimator"].faults
    (tmp_path / "mine.py").write_text("def broken(:")
    window.commands["Reload plugins"].trigger()
    qtbot.waitUntil(lambda: "SyntaxError" in window.problem.text(), timeout=PATIENCE)
    (tmp_path / "mine.py").write_text(PLUGIN.format(trouble="pass"))
    with qtbot.waitSignal(window.controller.plugins_reloaded, timeout=PATIENCE):
        window.commands["Reload plugins"].trigger()
    run_frames(qtbot, window, 3)
    assert (window.controller.traces.frames, window.problem.isVisible()) == (5, False)
    qtbot.waitUntil(lambda: "far more residual" in window.warnings.text(), timeout=PATIENCE)


def test_a_crashing_plugin_leaves_the_window_alive(qtbot, with_plugin):
    window = with_plugin("os._exit(7)")
    run_frames(qtbot, window, 5)
    assert ("status 7" in window.problem.text(), window.controller.traces.frames) == (True, 2)


@pytest.mark.parametrize(
    ("trouble", "command"), [("time.sleep(1e6)", "Quit"), ("sum(range(10**15))", "Stop")]
)
def test_a_hanging_plugin_is_stopped_and_leaves_no_process(qtbot, with_plugin, trouble, command):
    window = with_plugin(trouble)
    window.commands["Run"].trigger()
    qtbot.waitUntil(lambda: window.controller.traces.frames == 2, timeout=PATIENCE)
    assert engines()
    window.commands[command].trigger()
    qtbot.waitUntil(lambda: not engines(), timeout=PATIENCE if command == "Stop" else 100)


def test_the_command_saves_a_screenshot(tmp_path):
    small_file(tmp_path)
    command = [sys.executable, "-m", "thzflow", "gui", "small.yaml", "--frames", "2"]
    done = subprocess.run([*command, "--screenshot", "a.png"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    plots = imread(tmp_path / "a.png")[100:550, 320:, :3] * 255
    assert (abs(plots - [0x4C, 0xC9, 0xF0]).sum(2) < 9).sum() > 200  # The first curve's colour.


def test_what_to_install_is_said(cli, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "install xvfb" in cli("gui", "system1", status=2).stderr
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(display, "_loads", lambda library: "icccm" not in library)
    assert cli("gui", "system1", status=2).stderr.endswith("apt install libxcb-icccm4\n")
