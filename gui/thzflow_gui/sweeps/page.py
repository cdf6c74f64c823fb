"""The Curves tab: start a sweep, watch it fill in, and export it."""

import shlex
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from thzflow import InputError, Sweep
from thzflow.common.files import require_distinct
from thzflow.study.figures.curves import Axis, by_quantity, choose_axis, sweep_curves
from thzflow.study.figures.export import export_table
from thzflow_gui.controller import Controller
from thzflow_gui.inputs import Choice
from thzflow_gui.panels.sheet import Sheet
from thzflow_gui.saving import FIGURES, Saving
from thzflow_gui.sweeps import job
from thzflow_gui.sweeps.curves import CurvesPanel
from thzflow_gui.sweeps.form import SweepForm
from thzflow_gui.sweeps.runner import Runner
from thzflow_gui.theme import plain_label

_TURN_MS = 20
_WELCOME = "Choose what to vary, and press Start. Each estimator of the flowgraph gets a curve."


class SweepPage(QWidget):
    """`buttons` holds each button by its text. `results` are those on show, from `file`."""

    def __init__(self, controller: Controller, saving: Saving) -> None:
        super().__init__()
        self._controller = controller
        self._saving = saving
        self.form = SweepForm(controller.document)
        self.plots = QTabWidget()
        self.command = QLineEdit(
            readOnly=True, placeholderText="The command that repeats the sweep"
        )
        self.message = plain_label(_WELCOME)
        self.progress = QProgressBar()
        self.axis = Choice()
        self.plots.setDocumentMode(True)
        self.results: Sweep | None = None
        self.file: Path | None = None
        self.runner: Runner | None = None
        self._colours: dict[str, int] = {}
        self._frames = 0
        commands = {
            "Start": self._start,
            "Stop": self._stop,
            "Export figure…": lambda: self._export(self.plots.currentWidget(), True),
            "Export CSV…": lambda: self._export(self.plots.currentWidget(), False),
        }
        self.buttons = {text: QPushButton(text) for text in commands}
        for text, do in commands.items():
            self.buttons[text].clicked.connect(lambda _=False, do=do: do())
        self.axis.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.axis.textActivated.connect(lambda: self.redraw(afresh=True))
        start, stop, *exports = self.buttons.values()
        column = QVBoxLayout(self)
        row = QHBoxLayout()
        for widget in (start, stop, self.progress, QLabel("x axis"), self.axis, *exports):
            row.addWidget(widget, int(widget is self.progress))
        column.addWidget(self.form)
        column.addLayout(row)
        for widget in (self.command, self.message, self.plots):
            column.addWidget(widget, int(widget is self.plots))
        self._show_state()

    def open(self, file: Path, results: Sweep) -> None:
        """Show a stored sweep."""
        self.close_runner()
        self.file = file
        self.results = results
        self._frames = 0
        self.form.show_sweep(results)
        self.form.file.setText(job.short(file))
        self.command.setText(shlex.join(["thzflow", "plot", job.short(file)]))
        self._say("\n".join(dict.fromkeys(text for p in results.points for text in p.warnings)))
        self.redraw(afresh=True)

    def forget(self) -> None:
        """A sweep that is running goes on."""
        if not self.runner:
            self.results = None
            self.command.clear()
            self._say(_WELCOME)
            self.redraw(afresh=True)

    def close_runner(self) -> None:
        if runner := self.runner:
            self.runner = None
            runner.close()

    def redraw(self, afresh: bool = False) -> None:
        while afresh and (old := self.plots.widget(0)):
            self.plots.removeTab(0)
            old.deleteLater()
        if afresh:
            self._colours.clear()
        if (results := self.results) and any(point.metrics for point in results.points):
            try:
                self._draw(results)
            except InputError as error:
                self._say(str(error))
        self._show_state()

    def _draw(self, results: Sweep) -> None:
        if [self.axis.itemText(i) for i in range(self.axis.count())] != list(results.units):
            self.axis.clear()
            self.axis.addItems(list(results.units))
            self.axis.setCurrentText(choose_axis(results))
        key = choose_axis(results, self.axis.currentText())
        panels = {p.title: p for p in self.findChildren(CurvesPanel) if self.plots.indexOf(p) >= 0}
        for title, curves in by_quantity(sweep_curves(results, key)).items():
            panel = panels.get(title) or CurvesPanel(title, self._colours)
            panel.show_curves(curves, Axis.of(curves, key, results.units[key]))
            if title not in panels:
                Sheet.of(panel).export_wanted.connect(self._export)
                self.plots.addTab(panel, title.replace("&", "&&"))
                # A panel is slow to make, so the window gets a turn before the next.
                QTimer.singleShot(_TURN_MS, self, self.redraw)
                return

    def _start(self) -> None:
        document = self._controller.document
        vary = self.form.vary()
        frames = self.form.frames.text()
        try:
            if document.faults:
                raise InputError(document.faults)
            if not (vary and all(vary.values())):
                raise InputError("choose a setting to vary, and give it values.")
            if not (frames.strip().isdecimal() and int(frames)):
                raise InputError("give the frames of each point as a whole number, such as 20.")
            wanted = Path(self.form.file.text().strip() or "curves").expanduser()
            file = job.prepare(document, wanted.with_suffix(wanted.suffix or ".sqlite"), vary)
        except (ValueError, OSError) as error:
            self._say(f"error: {error}")
            return
        words = job.arguments(file, vary, frames.strip(), self._controller.plugins)
        self.command.setText(shlex.join(["thzflow", *words]))
        self.command.setCursorPosition(0)
        self.file = file
        self.results = None
        self._frames = int(frames)
        self.runner = Runner(words, file, self)
        self.runner.grown.connect(self._grown)
        self.runner.ended.connect(self._ended)
        self._say("")
        self.redraw(afresh=True)

    def _stop(self) -> None:
        if self.runner:
            self.runner.stop()

    def _grown(self, results: Sweep) -> None:
        if results != self.results:
            self.results = results
            self.redraw()

    def _ended(self, said: str) -> None:
        self.runner = None
        self._say(said)
        self._show_state()

    def _say(self, text: str) -> None:
        self.message.setText("\n".join(line[:300] for line in text.splitlines()[:4]))
        self.message.setVisible(bool(text))

    def _show_state(self) -> None:
        points = self.results.points if self.results else []
        done = sum(min(point.frames, self._frames or point.frames) for point in points)
        self.progress.setRange(0, self._frames * len(points) or done or int(not self.runner))
        self.progress.setValue(done)
        self.progress.setFormat("%v of %m frames" if points else "")
        for text, button in self.buttons.items():
            running = {"Start": not self.runner, "Stop": bool(self.runner)}
            button.setEnabled(running.get(text, self.plots.count() > 0))

    def _export(self, panel: QWidget | None, as_figure: bool) -> None:
        """The same figure and table as `thzflow plot` and `thzflow export` give."""
        source = self.file
        if not (source and isinstance(panel, CurvesPanel)):
            return
        meters = panel.meters
        key = self.axis.currentText()

        def write(path: Path) -> None:
            from thzflow.study.figures.style import save_figure

            require_distinct(path, source)
            results = self.results  # They may have grown while the dialog was open.
            assert results
            if as_figure:
                save_figure(results.plot(meters, x=key), path)
            else:
                export_table(results.table(), path)

        name, kinds = (".pdf", FIGURES) if as_figure else (".csv", "Tables (*.csv *.mat *.npz)")
        self._saving.export(write, self._saving.choose_file(source.stem + name, kinds))
