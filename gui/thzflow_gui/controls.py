"""Controls made from parameter declarations."""

import html
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from thzflow import Estimator, InputError, Link
from thzflow.flow.declare.describe import summary
from thzflow.flow.declare.params import REQUIRED, Param
from thzflow.flow.files.yaml_data import parse_value
from thzflow.flow.files.yaml_edit import inline
from thzflow.flow.plugins.loading import registry
from thzflow.radio.wiring import estimator_types
from thzflow_gui import edits
from thzflow_gui.document import Document
from thzflow_gui.inputs import Choice, Entry, Slider
from thzflow_gui.theme import plain_label

SNR_FORMS = ("snr_db", "ebn0_db", "tx_power_dbm")
_LIVE = {
    "snr_db": "SNR",
    "ebn0_db": "Eb/N0",
    "tx_power_dbm": "Power",
    "distance": "Distance",
    "water": "Humidity",
}


class Form(QWidget):
    """Rows of controls. A refused value stays in its control, with the reason below it."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._rows = document, QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setVerticalSpacing(3)
        self._rows.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        self._updates: list[Callable[[], None]] = []

    def update_values(self) -> None:
        for update in self._updates:
            update()

    def add_estimator(self, name: str) -> None:
        box = Choice()
        box.addItems(estimator_types())
        swap = self._add(
            name, f"{name}.type", box, lambda: str(self._document.layout.nodes[name].kind)
        )
        box.textActivated.connect(
            lambda kind: swap(kind, partial(edits.swap_type, self._document, name, kind))
        )

    def add_parameter(self, owner: str, parameter: Param, label: str = "") -> None:
        def shown() -> str:
            layout = self._document.layout
            given = layout.link if owner == "link" else layout.nodes[owner].settings
            value = given.get(parameter.name, parameter.default)
            if (
                owner == "link"
                and parameter.kind is int
                and parameter.group
                and self._document.plan
            ):
                value = getattr(self._document.plan.link, parameter.name)  # A geometry may set it.
            if value is None or value is REQUIRED:
                return ""
            if isinstance(value, list | tuple | dict):
                return inline(value)
            try:
                return parameter.show(parameter.convert(value))
            except ValueError:
                return str(value)

        def new_text(text: str) -> str:
            value = None if not text else text if parameter.kind is str else parse_value(text)
            parameter.convert(value)
            return edits.set_value(self._document, owner, parameter.name, value)

        choices = ("true", "false") if parameter.kind is bool else parameter.choices
        widget: Choice | Entry = Choice() if choices else Entry(parameter)
        if isinstance(widget, Choice):
            widget.addItems([""] * parameter.optional + list(map(str, choices)))
        tip = f"{parameter.doc}\n{parameter.allowed}".strip()
        widget.setToolTip(f"<p style='white-space:pre'>{html.escape(tip)}</p>")
        slider = Slider(parameter) if parameter.kind in (int, float) else None
        key = f"{owner}.{parameter.name}"
        apply = self._add(label or parameter.name, key, widget, shown, slider)

        def commit(text: str) -> None:
            apply(f"{parameter.name} {text}", partial(new_text, text) if text != shown() else None)

        if isinstance(widget, Choice):
            widget.textActivated.connect(commit)
        else:
            widget.editingFinished.connect(lambda: commit(widget.text().strip()))
            if slider:
                slider.passed.connect(widget.setText)
                slider.chosen.connect(widget.setText)
                slider.chosen.connect(commit)

    def _add(
        self,
        label: str,
        key: str,
        widget: Choice | Entry,
        shown: Callable[[], str],
        slider: Slider | None = None,
    ) -> Callable[[str, Callable[[], str] | None], None]:
        """Add a row, and return the function that tries an edit from it."""
        widget.setObjectName(key)
        widget.setMinimumWidth(72)
        row = QHBoxLayout()
        row.addWidget(widget, 1)
        if slider:
            slider.setObjectName(f"{key}:slider")
            slider.setMinimumWidth(50)
            row.addWidget(slider, 1)
        name = plain_label(label)
        reason = plain_label(tone="fault")
        name.setWordWrap(False)
        reason.setObjectName(f"{key}:reason")
        self._rows.addRow(name, row)
        self._rows.addRow(reason)

        def explain(text: str) -> None:
            reason.setText(text)
            self._rows.setRowVisible(reason, bool(text))

        def update() -> None:
            explain("")
            if isinstance(widget, Choice):
                widget.setCurrentText(shown())
            elif widget.text() != shown():
                widget.setText(shown())
                widget.setCursorPosition(0)
            if slider:
                slider.show_value(shown())

        def attempt(words: str, edit: Callable[[], str] | None) -> None:
            try:
                if edit:
                    self._document.edit(edit(), words, keep_valid=True)
                explain("")
            except ValueError as error:
                if isinstance(widget, Choice):
                    update()
                explain(error.faults[0].message if isinstance(error, InputError) else str(error))

        self._updates.append(update)
        update()
        return attempt


class Controls(QScrollArea):
    """The settings that people steer most, then every parameter of the link or of one block."""

    def __init__(self, document: Document) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(290)
        self._document = document
        self._owner = "link"
        self._built_for: object = None
        self._forms: list[Form] = []
        document.changed.connect(self._follow)
        self._follow()

    def select(self, owner: str) -> None:
        """Show the parameters of a block, or of `link`."""
        self._owner = owner
        self._follow()

    def _follow(self) -> None:
        layout = self._document.layout
        classes = {"link": Link} | {name: edits.block_class(layout, name) for name in layout.nodes}
        self._owner = self._owner if self._owner in classes else "link"
        budgets = {
            name: key
            for name, node in layout.nodes.items()
            for key in SNR_FORMS
            if node.settings.get(key) is not None
        }
        wanted = classes, self._owner, budgets, registry().types()
        if wanted == self._built_for:
            for form in self._forms:
                form.update_values()
        else:
            self._built_for = wanted
            self._build(classes, budgets)

    def _build(self, classes: dict[str, Any], budgets: dict[str, str]) -> None:
        live, chosen = self._forms = [Form(self._document), Form(self._document)]
        for name, cls in classes.items():
            if cls and issubclass(cls, Estimator):
                live.add_estimator(name)
        for name, cls in classes.items():
            unused = set(SNR_FORMS) - {budgets.get(name, "snr_db")}
            for key, label in _LIVE.items():
                if cls and key in cls.parameters and key not in unused:
                    live.add_parameter(name, cls.parameters[key], label)
        live.add_parameter("link", Link.parameters["pilot_blocks"], "Pilot blocks")

        picker = Choice()
        cls = classes[self._owner]
        picker.setObjectName("owner")
        picker.addItems(list(classes))
        picker.setCurrentText(self._owner)
        picker.textActivated.connect(self.select)
        for parameter in cls.parameters.values() if cls else ():
            chosen.add_parameter(self._owner, parameter)

        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(6, 6, 6, 6)
        about = plain_label(
            summary(cls) if cls and cls is not Link else "Shared by all blocks.", "dim"
        )
        for widget in (
            plain_label("LIVE", "accent"),
            live,
            plain_label("PARAMETERS", "accent"),
            picker,
            about,
            chosen,
        ):
            column.addWidget(widget)
        column.addStretch()
        if old := self.takeWidget():
            # Losing the focus must not commit to a block that is gone.
            for child in old.findChildren(QWidget):
                child.blockSignals(True)
            old.deleteLater()  # The control that caused this is still handling its event.
        self.setWidget(page)
