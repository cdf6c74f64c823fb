"""The window's side of a panel: its plot, legend and menu, and the guard around its drawing."""

import html
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QCursor, QPalette
from PySide6.QtWidgets import QGridLayout, QMenu, QToolButton, QWidget

from thzflow_gui.panels.lines import DASHES, Line, Style
from thzflow_gui.panels.plot import Plot
from thzflow_gui.theme import colours, plain_label

_JOINER = "\u2060"
"""It keeps a line from breaking after a dash."""


class Sheet(QObject):
    """What a panel draws on. It is apart from `Panel`, so that no plugin's names can clash with it.

    `lines` holds every curve that was ever drawn, and `drawn` names those of the present frame.
    Sheets that share their `colour_numbers` give a name the same colour.
    """

    export_wanted = Signal(object, bool)
    """The panel, and whether a figure is wanted or a table."""

    def __init__(self, panel: QWidget) -> None:
        super().__init__(panel)
        self.lines: dict[str, Line] = {}
        self.drawn: list[str] = []
        self.colour_numbers: dict[str, int] = {}
        self.heading = ""
        self.note = ""
        self.widget = Plot()
        self.plot: Any = self.widget.getPlotItem()
        self.legend = plain_label()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setIndent(6)
        font = self.legend.font()
        font.setPixelSize(11)
        self.legend.setFont(font)
        self.menu = QMenu(panel)
        self.menu.addAction("Export figure…", lambda: self.export_wanted.emit(panel, True))
        self.menu.addAction("Export CSV…", lambda: self.export_wanted.emit(panel, False))
        self.menu.addAction("Reset zoom", self.widget.reset_zoom)
        self.widget.menu_wanted.connect(self._open_menu)
        self._lay_out(panel)

    @classmethod
    def of(cls, panel: QWidget) -> "Sheet":
        """The sheet of a `Panel`."""
        for child in panel.children():
            if isinstance(child, Sheet):
                return child
        raise TypeError("a panel must derive from thzflow_gui.Panel, and call its __init__")

    def _lay_out(self, panel: QWidget) -> None:
        button = QToolButton(autoRaise=True)
        button.setText("⋯")
        button.setToolTip("Export this plot")
        button.setFixedSize(22, 16)
        button.clicked.connect(self._open_menu)
        grid = QGridLayout(panel)
        grid.setSpacing(0)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.legend, 0, 0)
        grid.addWidget(button, 0, 1, Qt.AlignmentFlag.AlignTop)
        grid.addWidget(self.widget, 1, 0, 1, 2)
        grid.setRowStretch(1, 1)
        panel.setBackgroundRole(QPalette.ColorRole.Base)
        panel.setAutoFillBackground(True)
        panel.setMinimumSize(230, 150)

    def _open_menu(self) -> None:
        self.menu.popup(QCursor.pos())

    def colour_of(self, name: str) -> str:
        """That of the curve of this name. A new name gets the next free colour."""
        if name in self.lines:
            return self.lines[name].style.colour
        number = self.colour_numbers.setdefault(name, len(self.colour_numbers))
        return colours.curve(number)

    def next_dashed_style(self, name: str) -> Style:
        """Each dashed curve has its own pattern, and the first has the colour of text."""
        earlier = len([line for line in self.lines.values() if line.style.dashes])
        dashes = list(DASHES)[earlier % len(DASHES)]
        if earlier:
            return Style(self.colour_of(name), dashes)
        return Style(colours.text, dashes)

    def label_axes(self, x: str, y: str) -> None:
        for side, text in (("bottom", html.escape(x)), ("left", html.escape(y))):
            if text != self.plot.getAxis(side).labelText:
                self.plot.setLabel(side, text)

    def redraw(self, draw: Callable[[], None]) -> None:
        """Draw, keep the user's zoom, and keep a panel's fault to itself."""
        self.drawn = []
        self.note = ""
        x_range, y_range = self.plot.vb.viewRange()
        try:
            draw()
        except Exception as error:
            self.note = f"This panel failed: {type(error).__name__}: {error}"
        if self.widget.zoomed:
            self.plot.setRange(xRange=x_range, yRange=y_range, padding=0)
        else:
            self.widget.remember_view()
        for name, line in self.lines.items():
            for item in line.items:
                item.setVisible(name in self.drawn)
        self._write_legend()

    def _write_legend(self) -> None:
        entries = []
        if self.heading:
            entries.append(f"<b>{html.escape(self.heading)}</b>")
        for name, line in self.lines.items():
            if name in self.drawn and line.style.listed:
                text = f"{_JOINER.join(line.style.mark)}&nbsp;{html.escape(name)}"
                look = f"color:{line.style.colour}; white-space:pre"
                entries.append(f"<span style='{look}'>{text}</span>")
        entries.append(html.escape(self.note))
        self.legend.setText(" &nbsp; ".join(entries))
