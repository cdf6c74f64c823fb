"""One named curve of a panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from thzflow.phy import Array
from thzflow_gui.theme import plot_pen

DASHES = {
    (6, 4): "– –",
    (1, 3): "· · ·",
    (8, 3, 1, 3): "– · –",
    (14, 5): "— —",
    (5, 3, 1, 3, 1, 3): "– · ·",
}
"""Each pattern, with what a legend shows for it."""
_MARKS = {"o": "○", "+": "+", ".": "•", "s": "■", "t1": "▲"}
_FEW = 20
"""A line with no more points than this shows them."""


@dataclass(frozen=True)
class Style:
    """A line, or points as `symbol`. One that is not `listed` has no entry in the legend."""

    colour: str
    dashes: tuple[int, ...] = ()
    symbol: str = ""
    size: int = 13
    listed: bool = True

    @property
    def mark(self) -> str:
        return _MARKS.get(self.symbol) or DASHES.get(self.dashes, "━")


class Line:
    """`x` and `y` are its data as they were given."""

    def __init__(self, plot: Any, name: str, style: Style) -> None:
        self.style = style
        self._plot = plot
        self._name = name
        self.x: Array = np.empty(0)
        self.y: Array = np.empty(0)
        if style.symbol == ".":
            self.items = [self._dots(3)]
        elif style.symbol:
            look = {"symbolSize": style.size, "symbolPen": plot_pen(style.colour, 1.3)}
            self.items = [
                plot.plot(name=name, pen=None, symbol=style.symbol, symbolBrush=None, **look)
            ]
        else:
            pen = plot_pen(style.colour, dashes=style.dashes)
            self.items = [plot.plot(name=name, pen=pen, connect="finite")]
            if pen.widthF() > 1 and not style.dashes:  # Qt is slow to join wide lines.
                self.items[0].curve.setSegmentedLineMode("on")

    def show(self, x: Array, y: Array) -> None:
        """A point that has no neighbour to draw a line to gets a dot."""
        self.x = np.asarray(x, float)
        self.y = np.asarray(y, float)
        self.items[0].setData(self.x, self.y)
        if self.style.symbol or not self.style.listed:
            return
        known = np.pad(np.isfinite(self.y), 1)
        few = len(self.y) <= _FEW and not self.style.dashes
        alone = known[1:-1] & (few | ~(known[:-2] | known[2:]))
        if alone.any() and len(self.items) == 1:
            self.items.append(self._dots(6))
        for dots in self.items[1:]:
            dots.setData(self.x[alone], self.y[alone])

    def _dots(self, size: int) -> Any:
        look = {"symbolSize": size, "symbolPen": None, "symbolBrush": self.style.colour}
        return self._plot.plot(name=self._name, pen=None, symbol="o", **look)
