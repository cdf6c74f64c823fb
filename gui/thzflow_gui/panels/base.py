"""The base of every panel."""

import html
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCursor, QPalette
from PySide6.QtWidgets import QGridLayout, QMenu, QToolButton, QWidget

from thzflow import Estimate, Link
from thzflow.phy import Array
from thzflow_gui.messages import View
from thzflow_gui.panels.lines import DASHES, Line, Style
from thzflow_gui.panels.plot import Plot
from thzflow_gui.theme import colours, plain_label

_JOINER = "\u2060"
"""It keeps a line from breaking after a dash."""


class Panel(QWidget):
    """A dock with one plot. Set `title` and `wants`, and write `draw`.

    It appears when the graph carries every type in `wants`. `plot` is a pyqtgraph PlotItem.
    """

    title = ""
    """What its dock is called."""
    wants: ClassVar[tuple[type, ...]] = ()
    """The types of the items that it draws."""
    axes: ClassVar[tuple[str, str]] = ("", "")
    """The labels of x and y, with their units."""
    cell = (2, 1)
    """Its row and column in the window. Panels in one cell are tabs."""

    _also_wants: ClassVar[tuple[type, ...]] = ()
    """Types that it draws if the graph has them."""
    _export_wanted = Signal(object, bool)
    """The panel, and whether a figure is wanted or a table."""

    def __init__(self) -> None:
        super().__init__()
        self._widget, self._legend = Plot(), plain_label()
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        self._legend.setIndent(6)
        font = self._legend.font()
        font.setPixelSize(11)
        self._legend.setFont(font)
        self._menu = QMenu(self)
        self._menu.addAction("Export figure…", lambda: self._export_wanted.emit(self, True))
        self._menu.addAction("Export CSV…", lambda: self._export_wanted.emit(self, False))
        self._menu.addAction("Reset zoom", self._widget.reset_zoom)
        button = QToolButton(autoRaise=True)
        button.setText("⋯")
        button.setToolTip("Export this plot")
        button.setFixedSize(22, 16)
        for signal in (button.clicked, self._widget.menu_wanted):
            signal.connect(self._open_menu)
        grid = QGridLayout(self)
        grid.setSpacing(0)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self._legend, 0, 0)
        grid.addWidget(button, 0, 1, Qt.AlignmentFlag.AlignTop)
        grid.addWidget(self._widget, 1, 0, 1, 2)
        grid.setRowStretch(1, 1)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.setMinimumSize(230, 150)
        self.plot: Any = self._widget.getPlotItem()
        self._label_axes(*self.axes)
        self._curves: dict[str, Line] = {}
        self._colours: dict[str, int] = {}
        self._drawn: list[str] = []
        self._heading = self._note = ""

    def draw(self, view: View) -> None:
        """Show this frame, with `curve` or on `plot` directly."""
        raise NotImplementedError

    def curve(
        self, name: str, x: Array, y: Array, *, dashed: bool = False, symbol: str = ""
    ) -> None:
        """Draw a named line, or points as `symbol` (o, + or .). One left out of a frame hides."""
        if name in self._curves:
            style = self._curves[name].style
        elif dashed:
            earlier = sum(bool(line.style.dashes) for line in self._curves.values())
            colour = self._colour(name) if earlier else colours.text
            style = Style(colour, list(DASHES)[earlier % len(DASHES)], symbol)
        else:
            style = Style(self._colour(name), symbol=symbol)
        self._line(name, x, y, style)

    def note(self, text: str) -> None:
        """Add a few words to this frame's legend."""
        self._note = text

    @classmethod
    def _suits(cls, link: Link) -> bool:
        """Whether it has anything to show of such a link."""
        return True

    def _colour(self, name: str) -> str:
        return colours.curve(self._colours.setdefault(name, len(self._colours)))

    def _line(self, name: str, x: Array, y: Array, style: Style) -> None:
        if name not in self._curves:
            self._curves[name] = Line(self.plot, name, style)
        self._curves[name].show(x, y)
        self._drawn.append(name)

    def _label_axes(self, x: str, y: str) -> None:
        for side, text in (("bottom", html.escape(x)), ("left", html.escape(y))):
            if text != self.plot.getAxis(side).labelText:
                self.plot.setLabel(side, text)

    def _open_menu(self) -> None:
        self._menu.popup(QCursor.pos())

    def _show(self, view: View) -> None:
        if Estimate in self.wants:
            port = next(iter(view.all(Estimate)), "")
            self._heading = view.estimators.get(port.partition(".")[0], "")
        self._redraw(lambda: self.draw(view))

    def _redraw(self, draw: Callable[[], None]) -> None:
        """Draw, keep the user's zoom, and keep a panel's fault to itself."""
        self._drawn, self._note, ranges = [], "", self.plot.vb.viewRange()
        try:
            draw()
        except Exception as error:
            self._note = f"This panel failed: {type(error).__name__}: {error}"
        if self._widget.zoomed:
            self.plot.setRange(None, *ranges, padding=0)
        else:
            self._widget.remember_view()
        entries = [f"<b>{html.escape(self._heading)}</b>"] if self._heading else []
        for name, line in self._curves.items():
            for item in line.items:
                item.setVisible(name in self._drawn)
            if name in self._drawn and line.style.listed:
                text = f"{_JOINER.join(line.style.mark)}&nbsp;{html.escape(name)}"
                look = f"color:{line.style.colour}; white-space:pre"
                entries.append(f"<span style='{look}'>{text}</span>")
        self._legend.setText(" &nbsp; ".join([*entries, html.escape(self._note)]))


def decibels(values: Array, floor: float = 1e-12) -> Array:
    return 10 * np.log10(np.maximum(values, floor))
