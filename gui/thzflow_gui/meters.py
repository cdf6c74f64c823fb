"""Every meter in numbers: its present value, its mean and its interval."""

from dataclasses import replace

from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from thzflow import Metric
from thzflow.flow.run.metrics import block_of, frames_text
from thzflow.study.sweeps.runs import is_stateful
from thzflow_gui.controller import Controller
from thzflow_gui.theme import plain_label


class Meters(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.table = QTreeWidget()
        self.note = plain_label(tone="dim")
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["Meter", "Now", "Mean", "95% interval"])
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        font = self.font()
        font.setPixelSize(11)
        self.setFont(font)
        self.setMinimumWidth(300)
        column = QVBoxLayout(self)
        column.setSpacing(1)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.table)
        column.addWidget(self.note)

    def refresh(self) -> None:
        view = self._controller.view
        plan = self._controller.document.plan
        metrics = view.metrics if view else {}
        latest = self._controller.traces.latest()
        while self.table.topLevelItemCount() > len(metrics):
            self.table.takeTopLevelItem(len(metrics))
        for i, (name, metric) in enumerate(metrics.items()):
            row = self.table.topLevelItem(i) or QTreeWidgetItem(self.table)
            estimator = view.estimators.get(block_of(name), "") if view else ""
            unnamed = estimator and not metric.bound and estimator not in name
            label = f"{name} ({estimator})" if unnamed else name
            for column, text in enumerate(
                [label, *_numbers(metric, latest.get(name, metric.value))]
            ):
                row.setText(column, text)
        notes = []
        if metrics:
            frames = max(metric.frames for metric in metrics.values())
            notes.append(f"Over {frames_text(frames)} since the last change.")
            if plan and is_stateful(plan):
                notes.append("They depend on each other, so the intervals are too narrow.")
            elif any(metric.too_few_frames for metric in metrics.values()):
                notes.append("* Too few to be sure.")
        self.note.setText(" ".join(notes))


def _numbers(metric: Metric, now: float) -> list[str]:
    """The present value, the mean and the interval."""
    bare = replace(metric, low=None, high=None, errors=None, too_few_frames=False)

    def text(value: float) -> str:
        return str(replace(bare, value=value)).removesuffix(f" {metric.unit}")

    interval = ""
    if metric.low is not None and metric.high:
        interval = f"{text(metric.low)} to {text(metric.high)}"
        if metric.too_few_frames:
            interval += " *"
    return [text(now), "no errors" if metric.errors == 0 else str(bare), interval]
