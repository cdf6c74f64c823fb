import json
import re
from itertools import pairwise

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMessageBox

import thzflow
from driving import PATIENCE, click, control, drag, middle, small_file, type_into
from thzflow.radio.flowgraph import shipped
from thzflow_gui.document import Document
from thzflow_gui.edits import apply_settings

Button = QMessageBox.StandardButton


def test_a_link_built_on_the_canvas_runs_from_the_command_line(qtbot, tmp_path, open_window, cli):
    window = open_window(None)
    window.commands["Edit graph"].trigger()
    chain = ["transmitter", "zero_pad", "thz_channel", "combiner", "fft", "gridless", "nmse"]
    for kind in chain:
        type_into(window.blocks.search, kind)
    canvas = window.canvas
    assert "not connected" in canvas.blocks["fft"].faults[0]
    wires = [(a, "out", b, canvas.blocks[b].inputs[0]) for a, b in pairwise(chain)]
    for source, output, target, port in [*wires, ("thz_channel", "truth", "nmse", "truth")]:
        drag(
            canvas,
            canvas.blocks[source].port_point(output, True),
            canvas.blocks[target].port_point(port, False),
        )
    click(canvas, middle(window, "thz_channel"))
    type_into(control(window, "thz_channel.snr_db"), "20")
    assert not any(block.faults for block in canvas.blocks.values())
    window.saving.choose_file = lambda *_: tmp_path / "built.yaml"
    window.commands["Save"].trigger()
    assert json.loads(cli("run", "built.yaml", "--json").stdout)["metrics"]["nmse"]["value"] < 1e-4


@pytest.mark.parametrize("name", shipped())
def test_opening_and_saving_changes_no_byte(qapp, tmp_path, name):
    (tmp_path / "a.yaml").write_bytes(original := shipped()[name].read_bytes())
    document = Document(tmp_path / "a.yaml")
    document.save(tmp_path / "a.yaml")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [original]


def test_an_edit_keeps_the_encoding_the_line_ends_and_all_else(tmp_path, open_window):
    text = shipped()["office"].read_text(encoding="utf-8").replace("\n", "\r\n")
    (tmp_path / "a.yaml").write_bytes(text.encode("cp1252"))
    window = open_window(tmp_path / "a.yaml")
    type_into(control(window, "channel.distance"), "8 m")
    window.commands["Save"].trigger()
    assert (tmp_path / "a.yaml").read_bytes() == text.replace("6 m", "8 m").encode("cp1252")


def test_delete_shows_the_fault_and_undo_and_redo_are_exact(qtbot, tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    before = window.document.state.text
    click(window.canvas, middle(window, "pad"))
    qtbot.keyClick(window.canvas, Qt.Key.Key_Delete)
    after = window.document.state.text
    assert [name for name, block in window.canvas.blocks.items() if block.faults] == ["channel"]
    assert "  - channel -> combiner -> fft -> estimator -> nmse\n" in after
    assert re.findall("#.*", after) == re.findall("#.*", before)
    window.commands["Undo"].trigger()
    assert (window.document.state.text, window.document.modified) == (before, False)
    window.commands["Redo"].trigger()
    assert window.document.state.text == after


def test_positions_stay_out_of_the_flowgraph(tmp_path, open_window):
    window = open_window(file := small_file(tmp_path))
    before, start = file.read_bytes(), middle(window, "tx")
    drag(window.canvas, start, start + QPointF(0, 30))
    assert middle(window, "tx").y() > start.y() + 20
    window.commands["Save"].trigger()
    assert file.read_bytes() == before
    assert middle(open_window(file), "tx") == middle(window, "tx")


def test_unsaved_work_is_asked_about_and_a_shipped_file_is_never_written(tmp_path, open_window):
    window = open_window(shipped()["room"])
    type_into(control(window, "channel.snr_db"), "3")
    window.saving.ask = lambda *_: Button.Cancel
    assert not window.close()
    window.saving.ask = lambda *_: Button.Save
    window.saving.choose_file = lambda *_: tmp_path / "missing" / "a.yaml"
    assert (window.close(), "does not exist" in window.problem.text()) == (False, True)
    window.saving.choose_file = lambda *_: tmp_path / "a.yaml"
    assert window.close()
    assert thzflow.load(tmp_path / "a.yaml")._plan().parts["channel"].values["snr_db"] == 3


def test_settings_of_the_command_line_alone_are_not_asked_about(tmp_path, open_window):
    window = open_window(file := small_file(tmp_path))
    before = file.read_bytes()
    window.saving.ask = lambda *_: Button.Cancel
    apply_settings(window.document, [("channel.snr_db", 5)])
    type_into(control(window, "channel.snr_db"), "3")
    assert not window.close()
    window.document.undo()
    assert window.close()
    assert file.read_bytes() == before


def test_text_that_undo_brings_back_after_a_reload_is_asked_about(tmp_path, open_window):
    window = open_window(file := small_file(tmp_path))
    window.saving.ask = lambda *_: Button.Cancel
    apply_settings(window.document, [("channel.snr_db", 5)])
    file.write_bytes(file.read_bytes() + b"# Changed elsewhere.\n")
    window.document.reload()
    window.document.undo()
    assert not window.close()
    window.document.redo()
    assert window.close()


def test_a_file_changed_on_disk_is_offered_and_not_overwritten(qtbot, tmp_path, open_window):
    window = open_window(file := small_file(tmp_path))
    type_into(control(window, "channel.snr_db"), "3")
    theirs = file.read_text(encoding="utf-8").replace("10 m", "4 m")
    file.write_text(theirs, encoding="utf-8")
    qtbot.waitUntil(window.disk_bar.isVisible, timeout=PATIENCE)
    window.saving.ask = lambda *_: Button.Cancel
    window.commands["Save"].trigger()
    assert file.read_text(encoding="utf-8") == theirs
    window.commands["Reload"].trigger()
    assert control(window, "channel.distance").text() == "4 m"
    window.commands["Undo"].trigger()
    assert control(window, "channel.snr_db").text() == "3 dB"


@pytest.mark.parametrize("name", ["system1", "closed_loop", "estimators"])
def test_no_wire_passes_behind_a_block(open_window, name):
    canvas = open_window(shipped()[name]).canvas
    insides = [b.box.translated(b.pos()).adjusted(1, 1, -1, -1) for b in canvas.blocks.values()]
    points = [wire.path().pointAtPercent(i / 100) for wire in canvas.wires for i in range(101)]
    assert points
    assert not any(box.contains(point) for box in insides for point in points)


def test_the_link_waits_for_a_whole_graph_and_a_bypassed_block_is_named(tmp_path, open_window):
    window = open_window(small_file(tmp_path))
    window.commands["Run"].trigger()
    canvas = window.canvas
    canvas.add_block("adc")
    assert window.controller.state == "paused"
    ends = (
        canvas.blocks["combiner"].port_point("out", True),
        canvas.blocks["adc"].port_point("frame", False),
    )
    drag(canvas, *ends)
    assert window.controller.state == "running"
    assert "nothing takes its output" in window.problem.text()


def test_settings_of_the_command_line_become_edits(tmp_path, monkeypatch):
    rooms = shipped()["room"].parent / "data"
    monkeypatch.chdir(rooms)
    document = Document(small_file(tmp_path))
    settings = {
        "estimator.type": "genie",
        "channel.type": "trace_channel",
        "channel.file": "room_300ghz.csv",
        "link.carrier": "300 GHz",
    }
    apply_settings(document, list(settings.items()))
    parts = document.plan.parts
    assert str(parts["estimator"].feeds["truth"]) == "channel.truth"
    assert parts["channel"].values["file"] == (rooms / "room_300ghz.csv").resolve()
    assert (document.plan.link.carrier, document.modified) == (300e9, True)


@pytest.mark.parametrize(
    ("key", "hint"), [("chanel.snr_db", "'channel'"), ("channel.snr", "'snr_db'")]
)
def test_a_bad_setting_changes_nothing(tmp_path, key, hint):
    document = Document(small_file(tmp_path))
    with pytest.raises(thzflow.InputError, match=f"Did you mean {hint}"):
        apply_settings(document, [("link.taps", 2), (key, 0)])
    assert not document.modified
