from bisect import bisect_left
from itertools import pairwise
from typing import Any

import numpy as np
import pyqtgraph as pg

from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel
from thzflow_gui.theme import DIM, LINE
from thzflow_gui.traces import Traces

_SHOWN = 300
_LABEL_PIXELS = 16


class History(Panel):
    """The recent frames of every meter of one quantity, with a line at each change."""

    def __init__(self, traces: Traces, quantity: str, unit: str) -> None:
        super().__init__()
        self.title, self._traces = quantity, traces
        self.cell = (1, 0) if quantity == "NMSE" else (1, 1)
        self._label_axes(
            "Time (frames)",
            f"{'Rate' if len(quantity) > 12 and unit else quantity} ({unit or 'ratio'})",
        )
        self._marks: dict[int, Any] = {}

    def draw(self, view: View) -> None:
        first = max(self._traces.frames - _SHOWN, 0)
        for key, (frames, values) in self._traces.series.items():
            start = bisect_left(frames, first)
            if (key.quantity or key.meter) != self.title or start == len(frames):
                continue
            x, y = np.array(frames[start:], float), np.array(values[start:])
            if key.unit == "dB":
                if not y.any():
                    self.note(f"{key.estimator or key.meter} is exact")
                    continue
                y = 10 * np.log10(np.where(y > 0, y, np.nan))
            # Break the line where another estimator ran in between.
            gaps = np.flatnonzero(np.diff(x) > np.min(np.diff(x), initial=np.inf)) + 1
            x, y = np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)
            others = [
                k
                for k in self._traces.series
                if k.estimator == key.estimator and k.quantity == key.quantity
            ]
            name = (
                key.estimator
                if key.estimator and len(others) == 1
                else f"{key.meter} {key.estimator}"
            )
            self.curve(name.strip(), x, y * (100 if key.unit == "%" else 1), dashed=key.bound)
            if key.counts_errors:
                self.plot.setLimits(yMin=0)
        self.plot.setXRange(first, max(self._traces.frames, 10), padding=0.01)
        self._draw_marks(first)

    def _draw_marks(self, first: int) -> None:
        marks = {frame: text for frame, text in self._traces.marks.items() if frame >= first}
        for frame in self._marks.keys() - marks.keys():
            self.plot.removeItem(self._marks.pop(frame))
        for frame in marks.keys() - self._marks.keys():
            line = self._marks[frame] = pg.InfiniteLine(frame, pen=pg.mkPen(LINE))
            text = marks[frame] if len(marks[frame]) < 18 else marks[frame][:16] + "…"
            text = text.replace("{", "{{").replace("}", "}}")
            line.label = pg.InfLineLabel(line, text, position=0.5, color=DIM, rotateAxis=(1, 0))
            self.plot.addItem(line, ignoreBounds=True)
        # Of labels that would overprint, the later one shows.
        room = _LABEL_PIXELS * (self._traces.frames - first) / max(self.plot.vb.width(), 1)
        for frame, following in pairwise(sorted(marks)):
            self._marks[frame].label.setVisible(following - frame > room)
