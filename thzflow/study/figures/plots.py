"""Draw curves for publication: with intervals, bounds dashed, and readable in grey."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thzflow.phy.linalg import Array
from thzflow.study.figures.curves import Curve, axis_label, choose_axis, is_numeric, sweep_curves
from thzflow.study.figures.style import COLOURS, MARKERS, add_legend, label_axes, new_figure
from thzflow.study.sweeps.results import Sweep

_DASHES = ((5, 2), (2, 2), (7, 2, 1, 2), (9, 4), (4, 2, 1, 2, 1, 2))


def sweep_figure(
    sweep: Sweep, x: str | None = None, meters: Sequence[str] = (), title: str = ""
) -> Figure:
    """A panel for each quantity that the meters measure."""
    x = choose_axis(sweep, x)
    panels: dict[str, list[Curve]] = {}
    for curve in sweep_curves(sweep, x, meters):
        panels.setdefault(curve.metrics[0].quantity or curve.meter, []).append(curve)
    figure = new_figure(7.2, 0.6 + 3.6 * len(panels))
    for i, curves in enumerate(panels.values()):
        axes = figure.add_subplot(len(panels), 1, i + 1)
        draw_curves(axes, curves, x, sweep.units[x], "" if i else title)
    return figure


def draw_curves(
    axes: Axes, curves: Sequence[Curve], key: str, unit: str, title: str = "", legend: bool = True
) -> None:
    """Draw curves of one quantity against the setting `key`."""
    values = [value for curve in curves for value in curve.x]
    xlabel, factor = axis_label(key, unit, values)
    first = curves[0].metrics[0]
    quantity = first.quantity or curves[0].meter
    label_axes(axes, xlabel, f"{quantity} ({first.unit})" if first.unit else quantity, title)
    names = [] if is_numeric(values) else list(dict.fromkeys(map(str, values)))
    if names:
        axes.set_xticks(range(len(names)), names, parse_math=False)
    elif min(values) > 0 and max(values) > 20 * min(values):
        axes.set_xscale("log")
    elif len(set(values)) <= 12:
        axes.set_xticks([value / factor for value in set(values)])
    if first.errors is not None:
        axes.set_yscale("log")

    handles, bounds = {}, 0
    for i, curve in enumerate(curves):
        x = np.array([names.index(str(v)) if names else v / factor for v in curve.x])
        y = np.array([math.nan if m.errors == 0 else m.shown(m.value) for m in curve.metrics])
        style: dict[str, Any] = {"color": COLOURS[(i - bounds) % len(COLOURS)], "linewidth": 1.2}
        if curve.metrics[0].bound:
            style |= {"color": "0.2", "dashes": _DASHES[bounds % len(_DASHES)], "linewidth": 1}
            bounds += 1
        else:
            style |= {"marker": MARKERS[(i - bounds) % len(MARKERS)], "markersize": 5}
            style |= {"linestyle": "none" if names else "-", "markerfacecolor": "white"}
            style["markevery"] = 1 if names else 1 + len(x) // 12
        if np.isneginf(y).all():
            continue  # An exact estimate has no place on a scale of decibels.
        (handles[curve.label],) = axes.plot(x, y, **style)
        if not curve.metrics[0].bound:
            _draw_intervals(axes, x, curve, style["color"])
    if any(m.errors == 0 for curve in curves for m in curve.metrics):
        (handles["no errors: 95% limit"],) = axes.plot([], [], "v", color="0.4", markersize=5)
    if legend:
        add_legend(axes, handles)


def _draw_intervals(axes: Axes, x: Array, curve: Curve, colour: str) -> None:
    for at, metric in zip(x, curve.metrics, strict=True):
        if metric.low is None or metric.high is None:
            continue
        if metric.errors == 0:
            axes.plot(at, metric.high, "v", color=colour, markersize=5)
        else:
            limits = metric.shown(metric.low), metric.shown(metric.high)
            axes.plot([at, at], limits, color=colour, linewidth=0.8, marker="_", markersize=4)
