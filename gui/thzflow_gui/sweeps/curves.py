"""One quantity of a sweep, drawn as `thzflow plot` draws it."""

import numpy as np

from thzflow.study.figures.curves import NO_ERRORS, Axis, Curve
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.sheet import Sheet


class CurvesPanel(Panel):
    """`meters` are those that it shows."""

    def __init__(self, title: str, shared_colours: dict[str, int]) -> None:
        super().__init__()
        self.title = title
        Sheet.of(self).colour_numbers = shared_colours
        self.meters: list[str] = []

    def show_curves(self, curves: list[Curve], axis: Axis) -> None:
        self.meters = list(dict.fromkeys(curve.meter for curve in curves))
        self.label_axes(axis.label, self.title)
        self.plot.setLogMode(axis.logarithmic, curves[0].metrics[0].errors is not None)
        self.plot.getAxis("bottom").setTicks([list(enumerate(axis.names))] if axis.names else None)
        Sheet.of(self).redraw(lambda: self._draw_curves(curves, axis))

    def _draw_curves(self, curves: list[Curve], axis: Axis) -> None:
        notes: dict[str, None] = {}
        for curve in curves:
            x = np.array(axis.places(curve))
            bound = curve.metrics[0].bound
            if np.isneginf(curve.y).all():
                notes[f"{curve.label} is exact."] = None
                continue
            self.curve(curve.label, x, np.array(curve.y), dashed=bound)
            bars = np.column_stack([curve.limits, np.full(len(x), np.nan)]).ravel()
            self.curve(
                f"{curve.label}, 95% limit",
                x.repeat(3),
                bars,
                colour_of=curve.label,
                in_legend=False,
            )
            if np.isfinite(curve.floors).any():
                self.curve(
                    f"{curve.label}, {NO_ERRORS}",
                    x,
                    np.array(curve.floors),
                    symbol="o",
                    size=9,
                    colour_of=curve.label,
                    in_legend=False,
                )
                notes[f"○ {NO_ERRORS}."] = None
        self.note(" ".join(["Bars are 95% intervals.", *notes]))
