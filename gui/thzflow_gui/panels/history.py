from bisect import bisect_left
from itertools import pairwise
from typing import Any

import numpy as np
import pyqtgraph as pg

from thzflow.flow.run.metrics import PART
from thzflow.study.figures.curves import NO_ERRORS
from thzflow_gui.messages import TraceKey, View
from thzflow_gui.panels.base import Panel
from thzflow_gui.theme import colours, plot_pen
from thzflow_gui.traces import Traces

_SHOWN = 300
_MOST_SHOWN = 2000
_LABEL_PIXELS = 16


class History(Panel):
    """The recent frames of every meter of one quantity, with a line at each change.

    With `parts`, it shows the meters' parts instead, such as each user's own figure.
    """

    shares_colours = True

    def __init__(self, traces: Traces, quantity: str, unit: str, parts: bool = False) -> None:
        super().__init__()
        self._traces = traces
        self._quantity = quantity
        self._parts = parts
        self.title = f"{quantity} by user" if parts else quantity
        self.cell = (1, 0) if quantity in ("NMSE", "Sync peak") or "offset" in quantity else (1, 1)
        short = "Rate" if len(quantity) > 12 and "/s" in unit else quantity
        self.label_axes("Time (frames)", f"{short} ({unit or 'ratio'})")
        self._marks: dict[int, Any] = {}

    def draw(self, view: View) -> None:
        first = max(self._traces.frames - _SHOWN, 0)
        last = self._traces.frames
        if self.is_zoomed():
            low, high = self.plot.viewRange()[0]
            last = min(int(high) + 2, last)
            first = max(int(low) - 1, last - _MOST_SHOWN, 0)
        keys = [
            key
            for key in self._traces.series
            if (key.quantity or key.meter) == self._quantity and (PART in key.meter) == self._parts
        ]
        for key in keys:
            frames = self._traces.series[key][0]
            shown = slice(bisect_left(frames, first), bisect_left(frames, last))
            if shown.start < shown.stop:
                self._draw_trace(key, _name(key, keys), shown)
        self.plot.setXRange(first, max(last, 10), padding=0.02)
        self._draw_marks(first, last)

    def _draw_trace(self, key: TraceKey, name: str, shown: slice) -> None:
        at, y = (np.array(each[shown], float) for each in self._traces.series[key])
        if key.unit == "dB" and not y.any():
            self.note(f"{name} is exact")
            return
        clean = (y == 0) & key.counts_errors
        if key.unit == "dB" or key.counts_errors:
            y = np.where(y > 0, y, np.nan)
        y = 10 * np.log10(y) if key.unit == "dB" else y * (100 if key.unit == "%" else 1)
        if key.counts_errors and not self.plot.getAxis("left").logMode:
            self.plot.setLogMode(y=True)
        # Break the line where another estimator ran in between.
        gaps = np.flatnonzero(np.diff(at) > np.min(np.diff(at), initial=np.inf)) + 1
        self.curve(
            name, np.insert(at, gaps, at[gaps]), np.insert(y, gaps, np.nan), dashed=key.bound
        )
        if clean.any():
            floors = 1 / np.array(self._traces.trials[key][shown], float)[clean]
            self.curve(
                f"{name}, {NO_ERRORS}",
                at[clean],
                floors,
                symbol="o",
                size=5,
                colour_of=name,
                in_legend=False,
            )
            self.note(f"○ {NO_ERRORS}")

    def _draw_marks(self, first: int, last: int) -> None:
        marks = {at: text for at, text in self._traces.marks.items() if first <= at <= last}
        for frame in self._marks.keys() - marks.keys():
            self.plot.removeItem(self._marks.pop(frame))
        for frame in marks.keys() - self._marks.keys():
            line = self._marks[frame] = pg.InfiniteLine(frame, pen=plot_pen(colours.line))
            text = marks[frame] if len(marks[frame]) < 18 else marks[frame][:16] + "…"
            text = text.replace("{", "{{").replace("}", "}}")
            line.label = pg.InfLineLabel(
                line, text, position=0.5, color=colours.dim, rotateAxis=(1, 0)
            )
            self.plot.addItem(line, ignoreBounds=True)
        # Of labels that would overprint, the later one shows.
        room = _LABEL_PIXELS * (last - first) / max(self.plot.vb.width(), 1)
        for frame, following in pairwise(sorted(marks)):
            self._marks[frame].label.setVisible(following - frame > room)


def _name(key: TraceKey, keys: list[TraceKey]) -> str:
    """Its estimator, with the meter's name if that estimator has several."""
    meter, _, part = key.meter.partition(PART)
    meters = {k.meter.partition(PART)[0] for k in keys if k.estimator == key.estimator}
    named = not key.estimator or len(meters) > 1
    return " ".join(filter(None, [key.estimator, meter if named else "", part]))
