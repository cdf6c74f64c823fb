"""Opening a flowgraph writes and sends nothing. Only Run and Step start a sink."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import thzflow
from driving import PATIENCE, pick, run_frames, small_file
from thzflow.flow.files.yaml_edit import put, remove
from thzflow.radio.flowgraph import shipped
from thzflow_gui.edits import set_value

PLUGIN = """
from pathlib import Path
from thzflow import Block, Frame, hookimpl, param

class Log(Block):
    name = "log"
    file: Path = param(doc="It is emptied before the first frame")
    def open(self):
        self.file.write_text("")
    def process(self, frame: Frame) -> None:
        pass

class Radio(Block):
    name, external = "radio", True
    def open(self):
        Path("on_air").touch()
    def process(self, frame: Frame) -> Frame:
        return frame

@hookimpl
def thzflow_blocks():
    return [Log, Radio]
"""
SINKS = {
    "raw": ("combiner", {"type": "raw_sink", "file": "old.c64"}, "replaces"),
    "sigmf": ("combiner", {"type": "sigmf_sink", "file": "new"}, "new.sigmf-data"),
    "capture": ("fft", {"type": "capture_sink", "file": "new.npz"}, "writes"),
    "zmq": ("combiner", {"type": "zmq_sink", "address": "ipc://socket"}, "sends to ipc://socket"),
    "plugin's file": ("combiner", {"type": "log", "file": "old.c64"}, "replaces"),
    "plugin's radio": ("combiner", {"type": "radio"}, "sends to the outside"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.c64").write_bytes(b"precious")
    Path("mine.py").write_text(PLUGIN)


def with_sink(text, kind):
    source, settings, _ = SINKS[kind]
    return put(text, ("blocks", "sink"), settings).rstrip() + f"\n  - {source} -> sink\n"


def sink_file(folder, kind):
    file = small_file(folder, "ls")
    file.write_text(with_sink(file.read_text("utf-8"), kind), "utf-8")
    return file


def contents():
    found = set(Path().iterdir()) - {Path("__pycache__"), Path("small.yaml")}
    return {path.name: path.is_file() and path.read_bytes() for path in found}


def settle(qtbot, window):
    """Wait until the link's process has done all that it was told, and end it."""
    with qtbot.waitSignal(window.controller.plugins_reloaded, timeout=PATIENCE):
        window.controller.reload_plugins()
    assert window.controller.state == "paused"
    assert window.waiting.isVisible()
    window.controller.close()


@pytest.mark.filterwarnings("ignore:.*nothing takes its output")
@pytest.mark.parametrize("kind", SINKS)
def test_a_link_with_a_sink_opens_paused_and_says_why(qtbot, tmp_path, open_window, cli, kind):
    file, before = sink_file(tmp_path, kind), contents()
    cli("check", file, "--plugin", "mine.py")
    thzflow.load(file).check()
    window = open_window(file, [tmp_path / "mine.py"])
    window.controller.play()
    window.document.edit(set_value(window.document, "channel", "snr_db", 3), "snr_db")
    window.commands["Reset"].trigger()
    assert SINKS[kind][2] in window.waiting.text()
    settle(qtbot, window)
    assert (contents(), window.controller.traces.frames) == (before, 0)


def test_send_records_only_on_run_and_receive_starts_at_once(qtbot, tmp_path, open_window):
    Path("frames.c64").write_bytes(b"precious")
    window = open_window(None)
    examples, controller = window.menuBar().actions()[-1], window.controller
    window.open_file(shipped()["send"])
    assert controller.state == "paused"
    pick(examples, "send")
    assert controller.state == "paused"
    assert f"replaces {tmp_path / 'frames.c64'}. Run (F5)" in window.waiting.text()
    window.commands["Run"].trigger()
    assert not window.waiting.isVisible()
    qtbot.waitUntil(lambda: controller.state == "paused", timeout=PATIENCE)
    assert controller.traces.frames == 10
    pick(examples, "receive")
    assert (controller.state, window.waiting.isVisible()) == ("running", False)
    qtbot.waitUntil(lambda: controller.state == "paused", timeout=PATIENCE)
    assert controller.traces.frames == 10


def test_a_sink_that_is_added_to_a_running_link_waits(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path, "ls"), [tmp_path / "mine.py"])
    before, document = contents(), window.document
    window.controller.play()
    document.edit(with_sink(document.state.text, "plugin's file"), "added log")
    assert window.controller.state == "paused"
    document.undo()
    assert window.controller.state == "running"
    document.edit(remove(with_sink(document.state.text, "raw"), ("blocks", "sink", "file")), "add")
    document.edit(set_value(document, "sink", "file", "old.c64"), "file")
    settle(qtbot, window)
    assert contents() == before


@pytest.mark.parametrize("change", ["another file", "reload", "reset", "undo of its removal"])
def test_a_recording_does_not_start_again_unasked(qtbot, tmp_path, open_window, change):
    file = sink_file(tmp_path, "raw")
    window = open_window(file)
    document = window.document
    run_frames(qtbot, window, 1)
    window.controller.run()
    document.edit(set_value(document, "channel", "snr_db", 3), "snr_db")
    assert window.controller.state == "running"
    if change == "another file":
        document.edit(set_value(document, "sink", "file", "other.c64"), "file")
    elif change == "reload":
        window.commands["Reload"].trigger()
    elif change == "reset":
        window.commands["Reset"].trigger()
    else:
        document.edit(put(document.state.text, ("disabled",), ["sink"]), "disabled")
        document.undo()
    settle(qtbot, window)
    assert contents().keys() == {"mine.py", "old.c64"}


def test_the_window_says_where_a_recording_was_kept(qtbot, tmp_path, open_window):
    window = open_window(sink_file(tmp_path, "raw"))
    run_frames(qtbot, window, 1)
    os.remove("old.c64")
    os.mkdir("old.c64")  # No file can replace a folder.
    window.commands["Stop"].trigger()
    qtbot.waitUntil(lambda: "is kept as" in window.problem.text(), timeout=PATIENCE)
    (kept,) = tmp_path.glob("old-kept-*.c64")
    assert kept.name in window.problem.text()


def test_the_command_opens_send_paused():
    script = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from thzflow.cli.main import main

def look():
    (window,) = (w for w in application.topLevelWidgets() if hasattr(w, "controller"))
    print(window.controller.state, window.waiting.text(), file=sys.__stdout__)
    application.exit()

application = QApplication([])
QTimer.singleShot(0, look)
main(["gui", "send"])
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60)
    assert said.startswith("paused This link waits for you, because block 'sink' writes")
    assert not os.path.exists("frames.c64")
