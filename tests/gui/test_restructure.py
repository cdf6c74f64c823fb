"""Copy, paste, rename, disable, bypass and insert, and what the canvas shows meanwhile."""

import re
from itertools import combinations

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication

from driving import click, drag, middle, press, small_file
from thzflow.radio.flowgraph import shipped
from thzflow_gui.document import Document
from thzflow_gui.editor.canvas import Canvas
from thzflow_gui.editor.kinds import KINDS
from thzflow_gui.editor.restructure import add_rival, estimators_in
from thzflow_gui.theme import colours

CTRL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def window(tmp_path, open_window):
    """In the editor. Whatever a test does must keep the comments, and be undone exactly."""
    made = open_window(small_file(tmp_path))
    made.commands["Edit graph"].trigger()
    QApplication.processEvents()
    before = made.document.state
    yield made
    assert re.findall("#.*", made.document.state.text) == re.findall("#.*", before.text)
    for _ in range(10):
        made.commands["Undo"].trigger()
    assert made.document.state == before


def feeds(window, name):
    return {port: str(end) for port, end in window.document.plan.parts[name].feeds.items()}


def wire_from(window, source):
    return next(wire for wire in window.canvas.wires if str(wire.source) == source)


def drop(window, kind, point):
    window.blocks.search.setText(kind)
    data = window.blocks.types.mimeData([window.blocks.types.currentItem()])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    at = QPointF(window.canvas.mapFromScene(point))
    window.canvas.dropEvent(QDropEvent(at, Qt.DropAction.CopyAction, data, *keys))


def test_no_block_moves_while_wiring_and_a_wrong_wire_is_marked(window):
    canvas = window.canvas

    def on_screen():
        QApplication.processEvents()
        return {
            n: canvas.mapTo(window, canvas.mapFromScene(b.pos())) for n, b in canvas.blocks.items()
        }

    canvas.add_block("nmse")
    before = on_screen()
    for source, port, wrong in (("fft", "estimate", True), ("estimator", "estimate", False)):
        ends = (
            canvas.blocks[source].port_point("out", True),
            canvas.blocks["nmse_2"].port_point(port, False),
        )
        drag(canvas, *ends)
        assert on_screen() == before
        assert [w.target.block for w in canvas.wires if w.fault] == ["nmse_2"] * wrong
    assert wire_from(window, "fft.out").colour != wire_from(window, "estimator.out").colour
    assert colours.fault not in {colours.curve(place) for place in KINDS.values()}


def test_copy_and_paste_bring_the_settings_and_the_inner_wires(window):
    press(window, ["channel", "combiner"], Qt.Key.Key_C, CTRL)
    press(window, [], Qt.Key.Key_V, CTRL)
    layout = window.document.layout
    assert layout.nodes["channel_2"] == layout.nodes["channel"]
    assert str(wire_from(window, "channel_2.out").target) == "combiner_2.frame"
    assert window.canvas.drawing.selected_blocks() == ["channel_2", "combiner_2"]
    QApplication.clipboard().setText("{ no blocks")
    press(window, [], Qt.Key.Key_V, CTRL)
    assert "holds no blocks" in window.problem.text()


def test_a_new_name_reaches_every_place(window):
    text = window.document.state.text + "sweep: {vary: {estimator.type: [ls]}}\n"
    window.document.edit(text + "outputs: {estimator: estimator.out}\ndisabled: [estimator]\n", "")
    for new in ("fft", "no good", "estimate"):
        window.selection.ask_for_name = lambda _, new=new: new
        press(window, ["estimator"], Qt.Key.Key_R)
        assert window.problem.isVisible() == (new != "estimate")
    layout = window.document.layout
    assert (layout.disabled, str(layout.outputs["estimator"])) == (["estimate"], "estimate.out")
    assert layout.sweep["vary"] == {"estimate.type": ["ls"]}
    press(window, ["estimate"], Qt.Key.Key_E)
    assert feeds(window, "detector") == {"observation": "fft.out", "estimate": "estimate.out"}


def test_a_block_dropped_on_a_wire_goes_in_and_can_be_bypassed(window):
    drop(window, "adc", wire_from(window, "combiner.out").path().pointAtPercent(0.5))
    assert feeds(window, "fft") == {"frame": "adc.out"}
    boxes = [shape.sceneBoundingRect() for shape in window.canvas.blocks.values()]
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
    press(window, ["adc"], Qt.Key.Key_B)
    assert feeds(window, "fft") == {"frame": "combiner.out"}
    press(window, ["detector"], Qt.Key.Key_D)
    states = {name: shape.state for name, shape in window.canvas.blocks.items() if shape.state}
    assert states == {"adc": "bypassed", "detector": "off", "ber": "off"}
    press(window, ["detector"], Qt.Key.Key_Delete)
    assert window.document.layout.disabled == []
    drop(window, "fft", wire_from(window, "tx.out").path().pointAtPercent(0.5))
    assert "does not fit" in window.problem.text()


def test_a_loose_block_can_be_dragged_into_a_wire(window):
    window.canvas.add_block("phase_noise")
    on_the_wire = wire_from(window, "combiner.out").path().pointAtPercent(0.5)
    drag(window.canvas, middle(window, "phase_noise"), on_the_wire)
    assert feeds(window, "fft") == {"frame": "phase_noise.out"}


def test_the_palette_has_categories_and_help(window):
    types = window.blocks.types
    groups = {(top := types.topLevelItem(i)).text(0): top for i in range(types.topLevelItemCount())}
    meters = groups["Meters"]
    assert "nmse" in [meters.child(i).text(0) for i in range(meters.childCount())]
    click(window.canvas, middle(window, "detector"))
    assert "method: The equaliser" in window.blocks.help.toPlainText()


@pytest.mark.parametrize("name", shipped())
def test_every_example_is_laid_out_legibly_and_takes_a_rival(qtbot, name):
    document = Document(shipped()[name])
    qtbot.addWidget(canvas := Canvas(document))
    if name in ("uplink", "delay_lines", "coded", "receive", "polar"):
        before = len(document.layout.nodes)
        model = estimators_in(document.layout)[0]
        document.edit(add_rival(document, model, "lasso"), "", keep_valid=True)
        assert len(document.layout.nodes) > before + 1
    canvas.rebuild()
    boxes = [shape.sceneBoundingRect() for shape in canvas.blocks.values()]
    assert len(boxes) == len(document.layout.nodes)
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
