"""The plot of a panel: its axes, its zoom, and the readout under the pointer."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QMouseEvent

from thzflow_gui.theme import colours, plain_label, plot_pen

_SNAP_PIXELS = 14
_TICK_PIXELS = 18


class Axis(pg.AxisItem):  # type: ignore[misc]
    """On a logarithmic scale it marks round numbers, as many as there is room for."""

    def __init__(self, side: str) -> None:
        super().__init__(side, pen=plot_pen(colours.dim))
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTickLevel=1)

    def logTickValues(self, low: float, high: float, size: float, _: Any) -> list[Any]:
        low = max(low, -300)
        high = min(high, 300)
        pitch = _TICK_PIXELS * (1 if self.orientation == "left" else 3)
        in_a_decade = size / pitch / max(high - low, 1e-9)
        if high - low < 0.7:
            ends = 10**low, 10**high
            step = self.tickSpacing(*ends, size)[0][0]
            values = step * np.arange(math.ceil(ends[0] / step), ends[1] / step)
            return [(1.0, list(np.log10(values)))]
        every = math.ceil(1 / max(in_a_decade, 1e-3))
        decades = range(math.floor(low / every) * every, math.ceil(high) + 1, every)
        steps = (1, 2, 5) if in_a_decade > 3.3 and high - low < 3 else (1,)
        places = (decade + math.log10(step) for decade in decades for step in steps)
        return [(1.0, [place for place in places if low <= place <= high])]

    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{10.0**value:.4g}".replace("e-0", "e-").replace("e+0", "e") for value in values]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Once the user has `zoomed` or panned, the view is theirs until a double click."""

    menu_wanted = Signal()
    view_changed = Signal()

    def __init__(self) -> None:
        axes = {side: Axis(side) for side in ("left", "bottom")}
        super().__init__(axisItems=axes, enableMenu=False)
        self.zoomed = False
        self._home = self.plotItem.vb.getState()
        self.readout = plain_label()
        self.readout.setParent(self)
        self.readout.setWordWrap(False)
        self.readout.setAutoFillBackground(True)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self.plotItem.showGrid(x=True, y=True, alpha=0.15)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(2, 6, 10, 2)
        self.plotItem.vb.sigRangeChangedManually.connect(self._take_over)
        self.scene().sigMouseMoved.connect(self._read_out)
        self.scene().sigMouseClicked.connect(self._clicked)

    def remember_view(self) -> None:
        """Make the present view the one that `reset_zoom` goes back to."""
        state = self.plotItem.vb.state
        self._home = {
            "targetRange": self.plotItem.vb.targetRange(),
            "autoRange": [*state["autoRange"]],
        }

    def reset_zoom(self) -> None:
        self.zoomed, box = False, self.plotItem.vb
        box.setRange(None, *self._home["targetRange"], padding=0)
        box.enableAutoRange(x=self._home["autoRange"][0], y=self._home["autoRange"][1])
        self.view_changed.emit()

    def _take_over(self) -> None:
        self.zoomed = True
        self.view_changed.emit()

    def _clicked(self, click: Any) -> None:
        if click.button() == Qt.MouseButton.RightButton:
            self.menu_wanted.emit()

    def _read_out(self, pointer: QPointF) -> None:
        """Show the data point that is under the pointer, or else the pointer's own place."""
        box = self.plotItem.vb
        self.readout.setVisible(box.sceneBoundingRect().contains(pointer))
        at = box.mapSceneToView(pointer)
        pixel = box.viewPixelSize()
        nearest = float(_SNAP_PIXELS)
        name = ""
        place = (at.x(), at.y())
        for item in self.plotItem.listDataItems():
            x, y = item.getData()
            if item.isVisible() and x is not None and len(x):
                gaps = np.hypot((x - at.x()) / pixel[0], (y - at.y()) / pixel[1])
                i = np.argmin(np.where(np.isfinite(gaps), gaps, np.inf))
                if gaps[i] < nearest:
                    nearest = gaps[i]
                    name = item.name() or ""
                    place = (x[i], y[i])
        logarithmic = (self.plotItem.getAxis(side).logMode for side in ("bottom", "left"))
        pairs = zip(place, logarithmic, strict=True)
        numbers = ", ".join(f"{10 ** min(v, 300) if log else v:.4g}" for v, log in pairs)
        self.readout.setText(f" {name}: {numbers} " if name else f" {numbers} ")
        self.readout.adjustSize()
        self.readout.move(self.width() - self.readout.width() - 10, 0)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset_zoom()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.readout.hide()
