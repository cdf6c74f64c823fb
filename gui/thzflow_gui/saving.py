"""Opening and saving, and the questions that keep work from being lost."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from thzflow import CaptureWriter, InputError, Observation, Truth
from thzflow.common.files import atomic_write, write_text
from thzflow.radio.wiring import recorded_ports
from thzflow_gui.controller import Controller
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.export import panel_figure, panel_table

Button = QMessageBox.StandardButton
_FLOWGRAPHS = "Flowgraphs (*.yaml *.yml)"
FIGURES = "Figures (*.pdf *.svg *.png)"


def save_picture(window: QWidget, path: Path) -> None:
    with atomic_write(path) as scratch:
        if not window.grab().save(str(scratch)):
            raise InputError("cannot tell the format. End the name in .png or .jpg.", path)


class Saving:
    """The actions of the File menu. `report` shows what went wrong, and `tell` what was written."""

    def __init__(
        self,
        window: QWidget,
        controller: Controller,
        report: Callable[[str], None],
        tell: Callable[[str], None],
    ) -> None:
        self._tell = tell
        self._window = window
        self._controller = controller
        self._report = report
        self._document = controller.document

    def ask(self, question: str, buttons: QMessageBox.StandardButton) -> int:
        box = QMessageBox(QMessageBox.Icon.Question, "thzflow", question, buttons, self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        return box.exec()

    def choose_file(self, suggestion: str, kinds: str) -> Path | None:
        dialog = QFileDialog(self._window, "Save", suggestion, kinds)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(suggestion).suffix)
        return Path(dialog.selectedFiles()[0]) if dialog.exec() else None

    def may_discard(self) -> bool:
        """Whether the document may go: it holds no unsaved work, or the user says so."""
        if not self._document.modified or self._document.state == self._document.from_options:
            return True
        answer = self.ask(
            "Save the changes to the flowgraph?", Button.Save | Button.Discard | Button.Cancel
        )
        return answer == Button.Discard or (answer == Button.Save and self.save())

    def new(self) -> None:
        if self.may_discard():
            self.replace_document(None)

    def choose_existing(self) -> Path | None:
        kinds = "Flowgraphs and sweeps (*.yaml *.yml *.sqlite *.db);;All files (*)"
        name = QFileDialog.getOpenFileName(self._window, filter=kinds)[0]
        return Path(name) if name else None

    def save(self) -> bool:
        document = self._document
        if document.needs_a_name:
            return self.save_as()
        question = "The file was changed by another program. Replace it?"
        if (
            document.changed_on_disk()
            and self.ask(question, Button.Yes | Button.Cancel) != Button.Yes
        ):
            return False
        return self._attempt(document.save, document.file)

    def save_as(self) -> bool:
        name = self._document.file.name if self._document.file else "link.yaml"
        return self._attempt(self._document.save, self.choose_file(name, _FLOWGRAPHS))

    def reload(self) -> None:
        try:
            self._document.reload()
        except (InputError, OSError) as error:
            self._report(str(error))

    def picture(self) -> None:
        path = self.choose_file("thzflow.png", "Pictures (*.png *.jpg)")
        self.export(lambda path: save_picture(self._window, path), path)

    def traces(self) -> None:
        self.export(self._controller.traces.save, self.choose_file("traces.csv", "CSV (*.csv)"))

    def panel(self, panel: Panel, as_figure: bool) -> None:
        """Export what the panel shows now, whatever the link does while the dialog is open."""
        from thzflow.study.figures.style import save_figure

        name = re.sub(r"\W+", "_", panel.title.lower()) or "plot"
        try:
            shown = panel_figure(panel) if as_figure else panel_table(panel)
        except InputError as error:
            self._report(str(error))
            return
        if isinstance(shown, str):
            path = self.choose_file(f"{name}.csv", "CSV (*.csv)")
            self.export(lambda path: write_text(path, shown), path)
        else:
            path = self.choose_file(f"{name}.pdf", FIGURES)
            self.export(lambda path: save_figure(shown, path), path)

    def capture(self) -> None:
        view, plan = self._controller.view, self._document.plan  # The frame shown now, not later.
        if not (view and plan and view.first(Observation)):
            self._report("There is no frame to save yet. Run the link first.")
            return

        def write(path: Path) -> None:
            seen = view.items.get(str(recorded_ports(plan)[0])) or view.first(Observation)
            assert seen
            with CaptureWriter(path) as writer:
                writer.add(seen, view.first(Truth))

        self.export(write, self.choose_file(f"frame{view.frame}.npz", "Captures (*.npz *.mat)"))

    def replace_document(self, file: Path | None) -> bool:
        self._controller.finish()
        try:
            self._document.open(file)
        except InputError as error:
            self._report(str(error))
            return False
        self._controller.reset()
        return True

    def export(self, write: Callable[[Path], None], path: Path | None) -> None:
        def spare_the_inputs(path: Path) -> None:
            if plan := self._document.plan:
                plan.require_unused(path)
            write(path)

        self._attempt(spare_the_inputs, path)

    def _attempt(self, action: Callable[[Path], None], path: Path | None) -> bool:
        try:
            if path:
                action(path)
                self._tell(f"Wrote {path}")
        except (InputError, OSError) as error:
            self._report(str(error))
            return False
        return path is not None
