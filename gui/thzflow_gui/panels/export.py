"""What a panel shows, as a figure for a paper or as a table."""

import html
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg

from thzflow import InputError
from thzflow.phy import Array
from thzflow.study.figures.curves import NO_ERRORS
from thzflow.study.figures.export import as_csv
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.lines import Style
from thzflow_gui.panels.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"o": "o", "+": "+", ".": ".", "s": "s", "t1": "^"}
_SIDES = ("bottom", "left")


def panel_figure(panel: Panel) -> "Figure":
    """The panel's curves and images within its present limits, in the style of `thzflow plot`."""
    from thzflow.study.figures import style as paper
    from thzflow.study.figures.plots import open_marker

    series = _series(panel)
    listed = [name for name, _, _, style in series if style.listed]
    height = paper.PANEL_INCHES + paper.legend_inches(listed)
    figure = paper.new_figure(paper.COLUMN_INCHES, height)
    axes = paper.label_axes(figure.subplots(), *_labels(panel), Sheet.of(panel).heading)
    for values, (left, right, bottom, top), (low, high) in _images(panel):
        look: dict[str, Any] = {"origin": "lower", "aspect": "auto", "cmap": "Greys"}
        image = axes.imshow(values, extent=(left, right, bottom, top), vmin=low, vmax=high, **look)
        bar = figure.colorbar(image)
        paper.label_axes(bar.ax, "", "Power (dB)").grid(False)
    looks = paper.line_styles([bool(style.dashes) for *_, style in series if style.listed])
    handles = {}
    look = {"color": "0.5"}
    for name, x, y, style in series:
        if name.endswith(NO_ERRORS):  # They follow their curve, and take its look.
            axes.plot(x, y, **open_marker(look))
            (handles[NO_ERRORS],) = axes.plot([], [], **open_marker({"color": "0.3"}))
        elif not style.listed:
            axes.plot(x, y, color="0.6", linewidth=0.6)
        elif style.symbol:
            look = open_marker(next(looks) | {"marker": _MARKERS.get(style.symbol, "o")})
            look["markersize"] = 1 if style.symbol == "." else 6
            (handles[name],) = axes.plot(x, y, **look)
        else:
            look = next(looks)
            (handles[name],) = axes.plot(x, y, **look, markevery=1 + len(x) // 10)
    for side, letter, limits in zip(_SIDES, "xy", panel.plot.viewRange(), strict=True):
        if panel.plot.getAxis(side).logMode:
            axes.set(**{f"{letter}scale": "log"})
            limits = 10.0 ** np.array(limits)
        axes.set(**{f"{letter}lim": limits})
    if panel.plot.vb.state["aspectLocked"]:
        axes.set_aspect("equal")
    if handles:
        paper.add_legend(axes, dict(sorted(handles.items(), key=lambda p: p[0] == NO_ERRORS)))
    return figure


def panel_table(panel: Panel) -> str:
    """CSV with a row for each point of each curve, and for each pixel of an image."""
    parts = [(name, x, y, np.full(len(x), np.nan)) for name, x, y, _ in _series(panel)]
    for values, (left, right, bottom, top), _ in _images(panel):
        spans = (left, right, values.shape[1]), (bottom, top, len(values))
        x, y = np.meshgrid(*(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in spans))
        parts.append(("image", x.ravel(), y.ravel(), values.ravel()))
    names = np.concatenate([np.full(len(x), name, object) for name, x, _, _ in parts])
    x, y, shade = (np.concatenate([part[i] for part in parts]) for i in (1, 2, 3))
    xlabel, ylabel = _labels(panel)
    columns = {"curve": names, xlabel or "x": x, ylabel if ylabel not in ("", xlabel) else "y": y}
    columns |= {"image value": shade} if np.isfinite(shade).any() else {}
    return as_csv({key: column[np.isfinite(y)] for key, column in columns.items()})


def _labels(panel: Panel) -> tuple[str, str]:
    x, y = (html.unescape(panel.plot.getAxis(side).labelText) for side in _SIDES)
    return x, y


def _series(panel: Panel) -> list[tuple[str, Array, Array, Style]]:
    """The named curves, and then those that a plugin has put on the plot itself."""
    sheet = Sheet.of(panel)
    lines = sheet.lines
    found = [(name, lines[name].x, lines[name].y, lines[name].style) for name in sheet.drawn]
    ours = [item for line in lines.values() for item in line.items]
    for item in panel.plot.listDataItems():
        x, y = getattr(item, "getOriginalDataset", item.getData)()
        if item not in ours and item.isVisible() and x is not None:
            points = isinstance(item, pg.ScatterPlotItem) or item.opts.get("pen") is None
            found.append(
                (
                    item.name() or f"curve {len(found) + 1}",
                    x,
                    y,
                    Style("", symbol="o" if points else ""),
                )
            )
    if not (found or any(_images(panel))):
        raise InputError("this plot is empty. Run the link first.")
    return found


def _images(panel: Panel) -> Iterator[tuple[Array, tuple[float, ...], Array]]:
    for item in panel.plot.items:
        if isinstance(item, pg.ImageItem) and item.isVisible() and np.ndim(item.image) == 2:
            box = item.mapRectToParent(item.boundingRect())
            values = item.image if item.axisOrder == "row-major" else item.image.T
            yield values, (box.left(), box.right(), box.top(), box.bottom()), item.getLevels()
