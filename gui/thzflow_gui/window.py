"""The main window: its actions, and the parts between which they go."""

import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QCloseEvent, QKeySequence
from PySide6.QtWidgets import (
    QDockWidget,
    QLabel,
    QMainWindow,
    QMenu,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from thzflow.flow.layout import End
from thzflow_gui.controller import Controller
from thzflow_gui.controls import Controls
from thzflow_gui.document import Document
from thzflow_gui.editor.canvas import Canvas
from thzflow_gui.editor.palette import Palette
from thzflow_gui.monitor import Monitor
from thzflow_gui.saving import Saving
from thzflow_gui.theme import CURVES, FAULT, plain_label


class Window(QMainWindow):
    """`commands` holds every action by its text."""

    def __init__(self, file: Path | None, plugins: list[Path]) -> None:
        document = Document(file)
        super().__init__()
        self.document, self.controller = document, Controller(document, plugins)
        self.canvas, self.controls, self.blocks = Canvas(document), Controls(document), Palette()
        self.monitor = Monitor(self.controller, self.canvas)
        self.saving = Saving(self, self.controller, self._report)
        self.commands: dict[str, QAction] = {}
        self.problem, self._status = plain_label(colour=FAULT), QLabel()
        self.problem.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.problem.setMargin(4)
        self.warnings = plain_label(colour=CURVES[1])
        self.warnings.setMargin(4)
        self.disk_bar = QToolBar()
        self._dismissed: bytes | None = None
        self._last_count = time.monotonic(), 0
        self._lay_out()
        self._add_actions()

        self.canvas.block_chosen.connect(self.controls.select)
        self.canvas.wire_chosen.connect(self._probe)
        self.canvas.refused.connect(self._report)
        self.blocks.chosen.connect(self.canvas.add_block)
        self.controller.plugins_reloaded.connect(self.blocks.fill)
        for signal in (self.controller.state_changed, document.changed, document.moved):
            signal.connect(self._show_state)
        self._timer = QTimer(self, interval=500)
        self._timer.timeout.connect(self.show_progress)
        self._timer.start()
        self._show_state()

    def _lay_out(self) -> None:
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setSpacing(0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.disk_bar)
        column.addWidget(self.problem)
        column.addWidget(self.warnings)
        column.addWidget(self.monitor, 1)
        self.setCentralWidget(centre)
        self._controls_dock, self._blocks_dock = QDockWidget("Controls"), QDockWidget("Blocks")
        self._controls_dock.setWidget(self.controls)
        self._blocks_dock.setWidget(self.blocks)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, self._controls_dock)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._blocks_dock)
        self.resizeDocks(
            [self._controls_dock, self._blocks_dock], [275, 190], Qt.Orientation.Horizontal
        )
        self._blocks_dock.hide()
        notice = plain_label("The file has changed on disk.  ", CURVES[1])
        notice.setWordWrap(False)
        self.disk_bar.addWidget(notice)
        self.disk_bar.hide()
        self.statusBar().addWidget(self._status)

    def _add_actions(self) -> None:
        def add(
            places: list[QMenu | QToolBar], text: str, do: Callable[[], object], keys: str = ""
        ) -> QAction:
            action = self.commands[text] = QAction(text, self, shortcut=QKeySequence(keys))
            action.triggered.connect(lambda: do())
            for place in places:
                place.addAction(action)
            return action

        file, edit, link, view = map(self.menuBar().addMenu, ("&File", "&Edit", "&Link", "&View"))
        bar, saving, controller = self.addToolBar("Link"), self.saving, self.controller
        bar.setMovable(False)
        add([file], "New", saving.new, "Ctrl+N")
        add([file], "Open…", saving.open, "Ctrl+O")
        add([file], "Save", saving.save, "Ctrl+S")
        add([file], "Save as…", saving.save_as, "Ctrl+Shift+S")
        file.addSeparator()
        add([file], "Save picture…", saving.picture)
        add([file], "Save frame as capture…", saving.capture)
        add([file], "Save traces as CSV…", saving.traces)
        file.addSeparator()
        add([file], "Quit", self.close, "Ctrl+Q")
        add([link, bar], "Run", controller.run, "F5")
        add([link, bar], "Pause", controller.pause, "F6")
        add([link, bar], "Step", controller.step, "F7")
        add([link, bar], "Stop", controller.stop, "F8")
        add([link, bar], "Reset", controller.reset)
        bar.addSeparator()
        add([edit, bar], "Edit graph", self._switch_mode, "F2").setCheckable(True)
        add([edit, bar], "Undo", self.document.undo, "Ctrl+Z")
        add([edit, bar], "Redo", self.document.redo, "Ctrl+Shift+Z")
        add([edit, bar], "Tidy layout", self.canvas.tidy)
        add([link, bar], "Reload plugins", controller.reload_plugins, "Ctrl+R").setEnabled(
            bool(controller.plugins)
        )
        add([self.disk_bar], "Reload", saving.reload)
        add([self.disk_bar], "Keep mine", self._keep_mine)
        rearrange = add([], "Rearrange panels", self.monitor.arrange)

        def list_docks() -> None:
            view.clear()
            docks = self._controls_dock, self._blocks_dock, self.monitor.editor_dock
            view.addActions([d.toggleViewAction() for d in (*docks, *self.monitor.panels.values())])
            view.addSeparator()
            view.addAction(rearrange)

        view.aboutToShow.connect(list_docks)

    def _switch_mode(self) -> None:
        editing = self.commands["Edit graph"].isChecked()
        self._blocks_dock.setVisible(editing)
        self.monitor.editor_dock.show()
        QTimer.singleShot(0, self, lambda: self.monitor.show_panels(not editing))

    def _probe(self, end: End) -> None:
        if not self.commands["Edit graph"].isChecked() and self.document.plan:
            self.monitor.probe(self.document.plan.outputs.get(end, end))

    def _keep_mine(self) -> None:
        self._dismissed = self.document.changed_on_disk()
        self.disk_bar.hide()

    def _report(self, text: str) -> None:
        lines = text.splitlines()
        more = [f"… and {len(lines) - 4} more"] * (len(lines) > 4)
        self.problem.setText("\n".join([line[:300] for line in lines[:4]] + more))
        self.problem.setVisible(bool(text))

    def _show_state(self) -> None:
        document, state, error = self.document, self.controller.state, self.controller.error
        faults = "\n".join(fault.message for fault in document.faults)
        self._report(faults or (error.text if error else "\n".join(document.cautions)))
        self.canvas.show_faults((error.block, error.text) if error else None)
        self.setWindowTitle(f"{document.file.name if document.file else 'untitled'}[*] – thzflow")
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
        controller, (then, before) = self.controller, self._last_count
        frames, now = controller.traces.frames, time.monotonic()
        text = f"{controller.state.capitalize()} · {frames} frames"
        if controller.state == "running" and frames > before:
            text += f" · {(frames - before) / (now - then):.3g} frames/s"
        if frames != before or controller.state != "running":
            self._last_count = now, frames
        elif now - then > 5:
            text += f" · this frame has taken {now - then:.0f} s. Stop ends it."
        self._status.setText(text)
        messages = controller.view.warnings if controller.view else ()
        self.warnings.setText("\n".join(text[:400] for text in messages[:2]))
        self.warnings.setVisible(bool(messages))
        self.canvas.show_times(controller.view.seconds if controller.view else {})
        self.disk_bar.setVisible(self.document.changed_on_disk() not in (None, self._dismissed))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.saving.may_discard():
            self._timer.stop()
            self.controller.close()
        else:
            event.ignore()
