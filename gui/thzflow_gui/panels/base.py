"""The base of every panel."""

import html
from typing import Any, ClassVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QVBoxLayout, QWidget

from thzflow.phy import Array, one_blas_thread
from thzflow_gui.messages import View
from thzflow_gui.theme import BACKGROUND, CURVES, TEXT, plain_label


class Panel(QWidget):
    """A dock with one plot. Set `title` and `wants`, and write `draw`.

    It appears when the graph carries every type in `wants`. `plot` is a pyqtgraph PlotItem.
    """

    title = ""
    wants: ClassVar[tuple[type, ...]] = ()
    axes: ClassVar[tuple[str, str]] = ("", "")
    """The labels of x and y, with their units."""
    cell = (2, 1)
    """Its row and column in the window. Panels in one cell are tabs."""

    def __init__(self) -> None:
        super().__init__()
        widget, self._legend = pg.PlotWidget(), plain_label()
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        self._legend.setStyleSheet(f"background: {BACKGROUND}; font-size: 11px; padding: 1px 6px")
        column = QVBoxLayout(self)
        column.setSpacing(0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._legend)
        column.addWidget(widget, 1)
        self.setMinimumSize(230, 150)
        self.plot: Any = widget.getPlotItem()
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.plot.hideButtons()
        self.plot.layout.setContentsMargins(2, 6, 10, 2)
        for side in ("bottom", "left"):
            self.plot.getAxis(side).enableAutoSIPrefix(False)
            self.plot.getAxis(side).setStyle(maxTickLevel=1)
        self._label_axes(*self.axes)
        self._curves: dict[str, tuple[Any, str]] = {}
        self._drawn: list[str] = []
        self._note = ""

    def draw(self, view: View) -> None:
        """Show this frame, with `curve` or on `plot` directly."""
        raise NotImplementedError

    def curve(
        self, name: str, x: Array, y: Array, *, dashed: bool = False, symbol: str = ""
    ) -> None:
        """Draw a named line, or points as `symbol` (o, + or .). One left out of a frame hides."""
        if name not in self._curves:
            colour = (
                TEXT
                if dashed
                else CURVES[sum(c != TEXT for _, c in self._curves.values()) % len(CURVES)]
            )
            if symbol == ".":
                item = self.plot.plot(
                    pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=colour
                )
            elif symbol:
                pen = pg.mkPen(colour, width=1.5)
                item = self.plot.plot(
                    pen=None, symbol=symbol, symbolSize=13, symbolPen=pen, symbolBrush=None
                )
            else:
                style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
                item = self.plot.plot(pen=pg.mkPen(colour, style=style), connect="finite")
            item.legend_mark = {"o": "○", "+": "+", ".": "•"}.get(symbol, "- -" if dashed else "━")
            self._curves[name] = item, colour
        self._curves[name][0].setData(np.asarray(x, float), np.asarray(y, float))
        self._drawn.append(name)

    def note(self, text: str) -> None:
        """Add a few words to this frame's legend."""
        self._note = text

    def _label_axes(self, x: str, y: str) -> None:
        self.plot.setLabel("bottom", html.escape(x))
        self.plot.setLabel("left", html.escape(y))

    def _show(self, view: View) -> None:
        """Draw, and keep a panel's fault to itself."""
        self._drawn, self._note = [], ""
        try:
            with one_blas_thread():  # BLAS's idle threads spin, which would take the link's core.
                self.draw(view)
        except Exception as error:
            self._note = f"This panel failed: {type(error).__name__}: {error}"
        entries = []
        for name, (item, colour) in self._curves.items():
            item.setVisible(name in self._drawn)
            if name in self._drawn:
                text = f"{item.legend_mark} {html.escape(name)}".replace(" ", "&nbsp;")
                entries.append(f"<span style='color:{colour}'>{text}</span>")
        self._legend.setText(" &nbsp; ".join([*entries, html.escape(self._note)]))


def decibels(values: Array, floor: float = 1e-12) -> Array:
    return 10 * np.log10(np.maximum(values, floor))
