"""The main window: its parts, and what goes between them."""

import time
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QApplication,
    QDockWidget,
    QLabel,
    QMainWindow,
    QTabWidget,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from thzflow import InputError, read_sweep
from thzflow.flow.files.layout import End
from thzflow.flow.run.metrics import frames_text
from thzflow.study.sweeps.store import is_sweep
from thzflow_gui.commands import add_commands
from thzflow_gui.controller import Controller
from thzflow_gui.controls import Controls
from thzflow_gui.document import Document
from thzflow_gui.editor.canvas import Canvas
from thzflow_gui.editor.palette import Palette
from thzflow_gui.editor.restructure import add_rival, estimators_in
from thzflow_gui.editor.selection import Selection
from thzflow_gui.inputs import Choice
from thzflow_gui.monitor import Monitor
from thzflow_gui.saving import Saving
from thzflow_gui.sweeps.job import flowgraph_beside
from thzflow_gui.sweeps.page import SweepPage
from thzflow_gui.theme import apply_theme, plain_label


class Window(QMainWindow):
    """`commands` holds every action by its text. `file` is a flowgraph, a stored sweep or None."""

    def __init__(self, file: Path | None, plugins: list[Path]) -> None:
        results = read_sweep(file) if file and is_sweep(file) else None
        document = Document(_flowgraph_of(file))
        super().__init__()
        self.document = document
        self.controller = Controller(document, plugins)
        self.canvas = Canvas(document)
        self.controls = Controls(document)
        self.blocks = Palette()
        self.selection = Selection(self.canvas, document)
        self.monitor = Monitor(self.controller, self.canvas)
        self.saving = Saving(self, self.controller, self._report, self._tell)
        self.curves = SweepPage(self.controller, self.saving)
        self.pages = QTabWidget()
        self.problem = plain_label(tone="fault")
        self.warnings = plain_label(tone="warning")
        self.disk_bar = QToolBar()
        self.shown_estimator = Choice()
        self._status = QLabel()
        self.waiting = plain_label(tone="warning")
        self._dismissed: bytes | None = None
        self._last_count = time.monotonic(), 0
        self._lay_out()
        self.commands = add_commands(self)

        self.canvas.block_chosen.connect(self._choose)
        self.canvas.wire_chosen.connect(self._probe)
        self.canvas.refused.connect(self._report)
        self.blocks.chosen.connect(self.canvas.add_block)
        self.monitor.export_wanted.connect(self.saving.panel)
        self.shown_estimator.currentIndexChanged.connect(
            lambda: self.monitor.show_estimator(self.shown_estimator.currentData() or "")
        )
        self.controller.plugins_reloaded.connect(self.blocks.fill)
        document.changed.connect(self._follow)
        for signal in (self.controller.state_changed, document.changed, document.moved):
            signal.connect(self._show_state)
        self._timer = QTimer(self, interval=500)
        self._timer.timeout.connect(self.show_progress)
        self._timer.start()
        self._follow("")
        if file and results:
            self.curves.open(file, results)
            self.pages.setCurrentWidget(self.curves)
        self._show_state()

    def _lay_out(self) -> None:
        self.pages.setDocumentMode(True)
        self.pages.addTab(self.monitor, "Link")
        self.pages.addTab(self.curves, "Curves")
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setSpacing(0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.disk_bar)
        self.waiting.setMargin(6)
        column.addWidget(self.waiting)
        column.addWidget(self.pages, 1)
        for label in (self.problem, self.warnings):  # Below, where they push nothing aside.
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            label.setMargin(4)
            column.addWidget(label)
        self.setCentralWidget(centre)
        self._controls_dock = QDockWidget("Controls")
        self._blocks_dock = QDockWidget("Blocks")
        self._controls_dock.setWidget(self.controls)
        self._blocks_dock.setWidget(self.blocks)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, self._controls_dock)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._blocks_dock)
        docks = [self._controls_dock, self._blocks_dock]
        self.resizeDocks(docks, [290, 210], Qt.Orientation.Horizontal)
        self._blocks_dock.hide()
        notice = plain_label("The file has changed on disk.  ", "warning")
        notice.setWordWrap(False)
        self.disk_bar.addWidget(notice)
        self.disk_bar.hide()
        self.shown_estimator.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.statusBar().addWidget(self._status)

    def docks(self) -> list[QDockWidget]:
        monitor = self.monitor
        own = self._controls_dock, self._blocks_dock, monitor.editor_dock, monitor.meters_dock
        return [*own, *monitor.panels.values()]

    def open_file(self, file: Path | None, play: bool = False) -> None:
        """Open a flowgraph, or a stored sweep with the flowgraph that was kept beside it."""
        if file is None:
            return
        try:
            results = read_sweep(file) if is_sweep(file) else None
        except InputError as error:
            self._report(str(error))
            return
        flowgraph = _flowgraph_of(file)
        if flowgraph and not (
            self.saving.may_discard() and self.saving.replace_document(flowgraph)
        ):
            return
        if results:
            self.curves.open(file, results)
        elif play:
            self.controller.play()
        self.pages.setCurrentWidget(self.curves if results else self.monitor)

    def compare_with(self, kind: str) -> None:
        """Add an estimator beside the one that the panels show."""
        try:
            text = add_rival(self.document, self.shown_estimator.currentData(), kind)
            self.document.edit(text, f"added {kind}", keep_valid=True)
        except InputError as error:
            self._report("\n".join(fault.message for fault in error.faults))

    def use_theme(self, name: str) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        apply_theme(application, name)
        self.canvas.rebuild()
        self.monitor.renew()
        self.curves.redraw(afresh=True)

    def switch_mode(self) -> None:
        editing = self.commands["Edit graph"].isChecked()
        self._blocks_dock.setVisible(editing)
        self.pages.setCurrentWidget(self.monitor)
        self.monitor.editor_dock.show()
        self.canvas.fit()
        QTimer.singleShot(0, self, lambda: self.monitor.show_panels(not editing))

    def _follow(self, label: str) -> None:
        layout = self.document.layout
        box = self.shown_estimator
        names = estimators_in(layout)
        chosen = box.currentData()
        texts = [f"Panels show {name} ({layout.nodes[name].kind})" for name in names]
        texts = [text.replace(f" ({name})", "") for name, text in zip(names, texts, strict=True)]
        if texts != [box.itemText(i) for i in range(box.count())]:
            box.clear()
            for name, text in zip(names, texts, strict=True):
                box.addItem(text, name)
            box.setCurrentIndex(max(box.findData(chosen), 0))
        self.commands["Panels show"].setVisible(len(names) > 1)
        self.commands["Compare with…"].setEnabled(bool(names and self.document.plan))
        if label == "opened":
            self.curves.forget()

    def _choose(self, name: str) -> None:
        self.controls.select(name)
        self.blocks.explain(str(self.document.layout.nodes[name].kind))

    def _tell(self, text: str) -> None:
        self.statusBar().showMessage(text, 5000)

    def _probe(self, end: End) -> None:
        if not self.commands["Edit graph"].isChecked() and self.document.plan:
            self.monitor.probe(self.document.plan.outputs.get(end, end))

    def keep_mine(self) -> None:
        self._dismissed = self.document.changed_on_disk()
        self.disk_bar.hide()

    def _report(self, text: str) -> None:
        lines = text.splitlines()
        more = [f"… and {len(lines) - 4} more"] * (len(lines) > 4)
        self.problem.setText("\n".join([line[:300] for line in lines[:4]] + more))
        self.problem.setVisible(bool(text))

    def _show_state(self) -> None:
        document = self.document
        state = self.controller.state
        error = self.controller.error
        only_results = self.curves.results and not document.layout.nodes
        faults = "" if only_results else "\n".join(fault.message for fault in document.faults)
        self._report(faults or (error.text if error else "\n".join(document.cautions)))
        self.canvas.show_faults((error.block, error.text) if error else None)
        file = self.curves.file if only_results else document.file
        self.setWindowTitle(f"{file.name if file else 'untitled'}[*] – thzflow")
        self.setWindowModified(document.modified)
        for text, enabled in (
            ("Run", state != "running"),
            ("Step", state != "running"),
            ("Pause", state == "running"),
            ("Stop", state != "stopped"),
        ):
            self.commands[text].setEnabled(enabled)
        if self.commands["Edit graph"].isChecked():
            self.monitor.show_panels(False)
        self.show_progress()

    def show_progress(self) -> None:
        """Bring the status line, the warnings and the times up to date, and look at the file."""
        controller = self.controller
        (then, before) = self._last_count
        frames = controller.traces.frames
        now = time.monotonic()
        text = f"{controller.state.capitalize()} · {frames_text(frames)}"
        if controller.state == "running" and frames > before:
            text += f" · {(frames - before) / (now - then):.3g} frames/s"
        if frames != before or controller.state != "running":
            self._last_count = now, frames
        elif now - then > 5:
            text += f" · this frame has taken {now - then:.0f} s. Stop ends it."
        self._status.setText(text)
        self.waiting.setText(controller.why_waiting)
        self.waiting.setVisible(bool(self.waiting.text()))
        messages = controller.view.warnings if controller.view else ()
        self.warnings.setText("\n".join(text[:400] for text in messages[:2]))
        self.warnings.setVisible(bool(messages))
        self.monitor.meters.refresh()
        self.canvas.drawing.show_times(controller.view.seconds if controller.view else {})
        self.disk_bar.setVisible(self.document.changed_on_disk() not in (None, self._dismissed))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.saving.may_discard():
            self._timer.stop()
            self.controller.close()
            self.curves.close_runner()
        else:
            event.ignore()


def _flowgraph_of(file: Path | None) -> Path | None:
    if file and is_sweep(file):
        return kept if (kept := flowgraph_beside(file)).is_file() else None
    return file
