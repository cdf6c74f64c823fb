"""The base of every panel."""

from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from thzflow import Estimate, Link
from thzflow.phy import Array
from thzflow_gui.messages import View
from thzflow_gui.panels.lines import Line, Style
from thzflow_gui.panels.sheet import Sheet
from thzflow_gui.theme import colours

_IMAGE_RANGE_DB = 40


class Panel(QWidget):
    """A dock with one plot. Set `title` and `wants`, and write `draw`.

    It appears when the graph carries every type in `wants`. `plot` is a pyqtgraph PlotItem.
    """

    title = ""
    """What its dock is called."""
    wants: ClassVar[tuple[type, ...]] = ()
    """The types of the items that it draws."""
    also_wants: ClassVar[tuple[type, ...]] = ()
    """Types that it draws if the graph has them, and can do without."""
    axes: ClassVar[tuple[str, str]] = ("", "")
    """The labels of x and y, with their units."""
    cell = (2, 1)
    """Its row and column in the window. Panels in one cell are tabs."""
    shares_colours: ClassVar[bool] = False
    """A curve's name, such as an estimator's, has one colour in all panels that set this."""

    def __init__(self) -> None:
        super().__init__()
        self.__sheet = Sheet(self)
        self.plot: Any = self.__sheet.plot
        x_label, y_label = self.axes
        self.__sheet.label_axes(x_label, y_label)

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        """Whether it has anything to show of such a link. If not, it gets no dock."""
        return True

    def draw(self, view: View) -> None:
        """Show this frame, with `curve` or on `plot` directly."""
        raise NotImplementedError

    def curve(
        self,
        name: str,
        x: Array,
        y: Array,
        *,
        dashed: bool = False,
        symbol: str = "",
        size: int = 13,
        colour_of: str = "",
        tone: Literal["text", "faint"] | None = None,
        in_legend: bool = True,
    ) -> None:
        """Draw a named line, or points as `symbol` (o, + or .). One left out of a frame hides.

        `x` and `y` are (points,), and a symbol's `size` is in pixels. A curve has a colour of its
        own, unless it takes the `colour_of` another curve, or a neutral `tone` of the theme. It
        keeps the look that it was first drawn with.
        """
        sheet = self.__sheet
        if name not in sheet.lines:
            style = Style(colour="")
            if dashed:
                style = sheet.next_dashed_style(name)
            if tone == "text":
                colour = colours.text
            elif tone == "faint":
                colour = colours.line
            elif colour_of:
                colour = sheet.colour_of(colour_of)
            else:
                colour = style.colour or sheet.colour_of(name)
            style = replace(style, colour=colour, symbol=symbol, size=size, listed=in_legend)
            sheet.lines[name] = Line(sheet.plot, name, style)
        sheet.lines[name].show(x, y)
        sheet.drawn.append(name)

    def note(self, text: str) -> None:
        """Add a few words to this frame's legend."""
        self.__sheet.note = text

    def label_axes(self, x: str, y: str) -> None:
        """Put other labels in place of `axes`."""
        self.__sheet.label_axes(x, y)

    def add_power_image(self) -> Any:
        """Add a pyqtgraph ImageItem for (rows, columns) of -40 to 0 dB, with its colour bar."""
        plot = self.__sheet.plot
        image = pg.ImageItem(axisOrder="row-major")
        plot.addItem(image)
        plot.showGrid(x=False, y=False)
        bar = pg.ColorBarItem(
            values=(-_IMAGE_RANGE_DB, 0),
            width=8,
            colorMap=pg.ColorMap(None, [colours.background, *colours.shades]),
            label="Power (dB)",
            interactive=False,
        )
        bar.setImageItem(image, plot)
        return image

    def is_zoomed(self) -> bool:
        """Whether the user has zoomed or panned. The plot then keeps that range."""
        return self.__sheet.widget.zoomed


def show_view(panel: Panel, view: View) -> None:
    """Have a panel draw a frame, under the name of the estimator that it shows."""
    sheet = Sheet.of(panel)
    if Estimate in panel.wants:
        port = next(iter(view.all(Estimate)), "")
        block = port.partition(".")[0]
        sheet.heading = view.estimators.get(block, "")
    sheet.redraw(lambda: panel.draw(view))


def decibels(values: Array, floor: float = 1e-12) -> Array:
    return 10 * np.log10(np.maximum(values, floor))
