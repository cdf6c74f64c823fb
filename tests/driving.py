"""Drive the window's widgets as a user does."""

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from support import ROOT, SMALL
from thzflow.flow.files.yaml_edit import put
from thzflow_gui.panels.sheet import Sheet

PATIENCE = 60_000


def small_file(folder, estimator="gridless"):
    text = (
        (ROOT / "flowgraphs/system1.yaml").read_text(encoding="utf-8").replace("pa_bl", estimator)
    )
    for key, value in SMALL.items():
        text = put(text, key.split("."), value)
    (folder / "small.yaml").write_text(text, encoding="utf-8")
    return folder / "small.yaml"


def control(window, key):
    return window.controls.widget().findChild(QWidget, key)


def type_into(widget, text):
    widget.selectAll()
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def choose(box, text):
    box.showPopup()
    box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
    QTest.keyClick(box.view(), Qt.Key.Key_Return)


def run_frames(qtbot, window, frames):
    window.controller.run(frames)
    qtbot.waitUntil(lambda: window.controller.state != "running", timeout=PATIENCE)


def drag(canvas, start, end):
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=canvas.mapFromScene(start))
    QTest.mouseMove(canvas.viewport(), canvas.mapFromScene(end))
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=canvas.mapFromScene(end))


def click(canvas, point):
    drag(canvas, point, point)


def trace(window, meter, estimator):
    series = window.controller.traces.series
    (found,) = [series[key] for key in series if (key.meter, key.estimator) == (meter, estimator)]
    return dict(zip(*found, strict=True))


def panel(window, title):
    return next(each for each in window.monitor.panels if each.title == title)


def scroll(widget, steps=1):
    middle = QPointF(widget.rect().center())
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    turn = QPoint(), QPoint(0, 120 * steps)
    QApplication.sendEvent(
        widget, QWheelEvent(middle, widget.mapToGlobal(middle), *turn, *keys, False)
    )


def middle(window, name):
    return window.canvas.blocks[name].sceneBoundingRect().center()


def press(window, names, key, modifier=Qt.KeyboardModifier.NoModifier):
    """Select blocks on the canvas, and press a key there."""
    for name, shape in window.canvas.blocks.items():
        shape.setSelected(name in names)
    window.activateWindow()
    window.canvas.setFocus()
    QTest.qWaitForWindowActive(window)
    QTest.keyClick(window.canvas, key, modifier)


def pick(action, text):
    """Choose an entry of an action's menu."""
    menu = action.menu() if hasattr(action, "menu") else action
    next(each for each in menu.actions() if each.text() == text).trigger()


def drawn(panel):
    """Each curve on show, by its name."""
    sheet = Sheet.of(panel)
    return {name: sheet.lines[name] for name in sheet.drawn}
