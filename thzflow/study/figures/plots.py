"""Draw curves for publication: with intervals, bounds dashed, and readable in grey."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thzflow.common.errors import InputError, suggest
from thzflow.study.figures.curves import (
    NO_ERRORS,
    Axis,
    Curve,
    by_quantity,
    choose_axis,
    sweep_curves,
)
from thzflow.study.figures.style import (
    COLUMN_INCHES,
    PANEL_INCHES,
    add_legend,
    label_axes,
    legend_inches,
    line_styles,
    new_figure,
)
from thzflow.study.sweeps.results import Sweep

_MOST_TICKS = 9
_LARGEST_INCHES = 100


@dataclass(frozen=True)
class Look:
    """What the user asks of a figure, as `Sweep.plot` describes it."""

    size: tuple[float, float] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None


def sweep_figure(
    sweep: Sweep,
    x: str | None = None,
    meters: Sequence[str] = (),
    title: str = "",
    look: Look | None = None,
) -> Figure:
    """A panel for each quantity that the meters measure."""
    x = choose_axis(sweep, x)
    look = look or Look()
    curves = sweep_curves(sweep, x, meters)
    known = [curve.label for curve in curves]
    for label in look.labels.keys() - set(known):
        raise InputError(f"the legend has no '{label}' to rename. {suggest(label, known)}")
    panels = by_quantity([replace(c, label=look.labels.get(c.label, c.label)) for c in curves])
    height = sum(PANEL_INCHES + legend_inches([c.label for c in each]) for each in panels.values())
    size = look.size or (COLUMN_INCHES, height)
    if look.size and not (len(size) == 2 and all(1 <= side <= _LARGEST_INCHES for side in size)):
        raise InputError(f"the size {size} cannot be drawn. Give inches, such as 3.5 by 2.5.")
    figure = new_figure(*size)
    for i, each in enumerate(panels.values()):
        axes = figure.add_subplot(len(panels), 1, i + 1)
        draw_curves(axes, each, x, sweep.units[x], "" if i else title)
        _adjust(axes, "x", look.xlabel, look.xlim)
    _adjust(figure.axes[0], "y", look.ylabel, look.ylim)
    return figure


def _adjust(axes: Axes, side: str, label: str | None, limits: tuple[float, float] | None) -> None:
    axis = getattr(axes, f"{side}axis")
    if label is not None:
        axis.label.set_text(label)
    if limits is not None:
        least = 0 if axis.get_scale() == "log" else -math.inf
        if len(limits) != 2 or not least < limits[0] < limits[1] < math.inf:
            above = ", both above 0 on this logarithmic axis" if least == 0 else ""
            raise InputError(f"{side}lim is {limits}. Give a lower and a higher limit{above}.")
        axes.set(**{f"{side}lim": limits})


def draw_curves(
    axes: Axes, curves: Sequence[Curve], key: str, unit: str, title: str = "", legend: bool = True
) -> None:
    """Draw curves of one quantity against the setting `key`."""
    axis = Axis.of(curves, key, unit)
    label_axes(axes, axis.label, next(iter(by_quantity(curves))), title)
    places = sorted({x for curve in curves for x in axis.places(curve)})
    if axis.names:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(axis.names) > 5 else {}
        axes.set_xticks(places, axis.names, parse_math=False, **slant)
    elif axis.logarithmic:
        axes.set_xscale("log")
    elif len(places) <= _MOST_TICKS:
        axes.set_xticks(places)
    if curves[0].metrics[0].errors is not None:
        axes.set_yscale("log")

    handles = {}
    for curve, style in zip(curves, line_styles([c.metrics[0].bound for c in curves]), strict=True):
        x = axis.places(curve)
        if np.isneginf(curve.y).all():
            continue  # An exact estimate has no place on a scale of decibels.
        if "marker" in style:
            style["markevery"] = 1 if axis.names else 1 + len(x) // 12
            style["linestyle"] = "none" if axis.names else style["linestyle"]
        (handles[curve.label],) = axes.plot(x, curve.y, **style, label=curve.label)
        bar = {"color": style["color"], "linewidth": 0.7, "marker": "_", "markersize": 3}
        for at, limits in zip(x, curve.limits, strict=True):
            if np.isfinite(limits).all():
                axes.plot([at, at], limits, **bar)
        if np.isfinite(curve.floors).any():
            axes.plot(x, curve.floors, **open_marker(style))
    if any(np.isfinite(curve.floors).any() for curve in curves):
        (handles[NO_ERRORS],) = axes.plot([], [], **open_marker({"color": "0.3"}))
    if legend:
        add_legend(axes, handles)


def open_marker(style: Mapping[str, Any]) -> dict[str, Any]:
    """The marker of a curve's style, hollow and with no line."""
    shape = {"marker": style.get("marker", "o"), "markersize": 4.5, "markeredgewidth": 0.8}
    return shape | {"color": style["color"], "linestyle": "none", "markerfacecolor": "none"}
