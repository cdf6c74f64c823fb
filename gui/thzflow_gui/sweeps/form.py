"""What to sweep: settings and their values, the frames, and the file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCompleter, QGridLayout, QLabel, QLineEdit, QWidget

from thzflow import Estimator, Link, Sweep
from thzflow.flow.check.plan import Plan
from thzflow.flow.files.yaml_edit import inline
from thzflow.flow.graph import DEFAULT_FRAMES
from thzflow.study.sweeps.grid import declared
from thzflow.study.sweeps.results import value_text
from thzflow.study.sweeps.runs import DEFAULT_RUN_LENGTH, is_stateful
from thzflow_gui.controls import SNR_FORMS
from thzflow_gui.document import Document
from thzflow_gui.inputs import Choice, stops_about

_ROWS = 3
_RUNS = 5
"""The independent runs that a graph with state gets at first, which give it intervals."""


class SweepForm(QWidget):
    """It starts from the flowgraph's `sweep` section, or else from the SNR."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.rows = [(Choice(editable=True), QLineEdit()) for _ in range(_ROWS)]
        self.frames = QLineEdit()
        self.file = QLineEdit("curves.sqlite")
        self.grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        for row, (key, values) in enumerate(self.rows):
            key.setInsertPolicy(Choice.InsertPolicy.NoInsert)
            key.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            key.setMinimumContentsLength(20)
            if completer := key.completer():
                completer.setFilterMode(Qt.MatchFlag.MatchContains)
                completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
            key.textActivated.connect(partial(self._suggest, values))
            values.setPlaceholderText("a, b, c or first:step:last")
            for column, each in enumerate(
                (QLabel("and" if row else "Vary"), key, QLabel("over"), values)
            ):
                grid.addWidget(each, row, column)
        for row, (text, entry) in enumerate((("Frames a point", self.frames), ("File", self.file))):
            grid.addWidget(QLabel(text), row, 4)
            grid.addWidget(entry, row, 5)
        grid.setColumnStretch(3, 3)
        grid.setColumnStretch(5, 2)
        self._filled = False
        document.changed.connect(self._follow)
        self._follow("opened")

    def vary(self) -> dict[str, str]:
        pairs = ((key.currentText().strip(), values.text().strip()) for key, values in self.rows)
        return {key: values for key, values in pairs if key}

    def show_sweep(self, sweep: Sweep) -> None:
        """Take the settings of a stored sweep, so that it can be extended."""
        self._fill(
            {
                key: ", ".join(dict.fromkeys(_written(p.settings[key], unit) for p in sweep.points))
                for key, unit in sweep.units.items()
            },
            max((point.frames for point in sweep.points), default=0) or DEFAULT_FRAMES,
        )

    def _follow(self, label: str) -> None:
        self._filled &= label != "opened"
        if (plan := self._document.plan) is None:
            return
        keys = _keys(plan)
        for key, _ in self.rows:
            if keys != [key.itemText(i) for i in range(1, key.count())]:
                chosen = key.currentText()
                key.clear()
                key.addItems(["", *keys])
                key.setCurrentText(chosen)
        if not self._filled:
            self._fill(_first_vary(plan), _first_frames(plan))

    def _fill(self, vary: Mapping[str, str], frames: int) -> None:
        self._filled = True
        pairs = [*vary.items(), *[("", "")] * _ROWS]
        for (key, values), (name, text) in zip(self.rows, pairs, strict=False):
            key.setCurrentText(name)
            values.setText(text)
        self.frames.setText(str(frames))

    def _suggest(self, values: QLineEdit, key: str) -> None:
        plan = self._document.plan
        values.setText(_suggested(plan, key) if plan and key in _keys(plan) else "")


def _written(value: Any, unit: str) -> str:
    return value_text(value, unit) if type(value) in (int, float) else inline(value)


def _keys(plan: Plan) -> list[str]:
    keys = []
    for name, part in plan.parts.items():
        own = ["type"] * issubclass(part.cls, Estimator) + list(part.cls.parameters)
        keys += [f"{name.replace('/', '.')}.{key}" for key in own]
    return [f"link.{key}" for key in Link.parameters] + keys


def _suggested(plan: Plan, key: str) -> str:
    """A few values about the present one."""
    owner, _, name = key.rpartition(".")
    part = plan.parts.get(owner.replace(".", "/"))
    parameter = declared(plan, key)
    if parameter is None:
        return ", ".join(dict.fromkeys([part.cls.name if part else "", "gridless", "omp", "ls"]))
    value = part.values[name] if part else getattr(plan.link, name)
    if name == "snr_db":
        return "-10:5:20"
    if choices := (True, False) if parameter.kind is bool else parameter.choices:
        return ", ".join(map(parameter.show, choices))
    if type(value) not in (int, float):
        return ""
    stops = stops_about(parameter, value)
    middle = stops.index(value)
    step = max(len(stops) // 12, 1)
    picked = [i for i in range(middle - 2 * step, middle + 3 * step, step) if 0 <= i < len(stops)]
    return ", ".join(parameter.show(stops[i]) for i in picked)


def _first_vary(plan: Plan) -> dict[str, str]:
    if isinstance(vary := plan.layout.sweep.get("vary"), dict):
        return {k: inline(v if isinstance(v, list) else [v])[1:-1] for k, v in vary.items()}
    for name, part in plan.parts.items():
        stated = [key for key in SNR_FORMS if part.values.get(key) is not None]
        for key in stated or part.values.keys() & {"snr_db"}:
            return {(setting := f"{name.replace('/', '.')}.{key}"): _suggested(plan, setting)}
    return {}


def _first_frames(plan: Plan) -> int:
    section = plan.layout.sweep
    frames = section.get("frames") or plan.layout.frames
    length = section.get("run_length")
    if is_stateful(plan):
        return _RUNS * (length if isinstance(length, int) else DEFAULT_RUN_LENGTH)
    return frames if isinstance(frames, int) else DEFAULT_FRAMES
