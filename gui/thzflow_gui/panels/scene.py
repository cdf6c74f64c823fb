import numpy as np

from thzflow import Estimate, Link, Observation, Truth
from thzflow.phy import Array, Directions
from thzflow_gui.messages import View
from thzflow_gui.panels.angles import strong_paths
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.viewpoint import Viewpoint

_RIM = 1.25
"""The arc of far points, against the furthest true one."""


class SceneMap(Panel):
    """The larger array from above, with the true and the estimated points that its paths come from.

    A plane wave has no distance, so it stands on the arc. A line sees only the angle from its own
    axis, so for a line every point is turned about that axis into the plane.
    """

    title = "Map"
    wants = (Estimate, Observation)
    cell = (0, 1)
    axes = "Ahead, x (m)", "Aside, y (m)"

    def __init__(self) -> None:
        super().__init__()
        self.plot.setAspectLocked()

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return Viewpoint.of_link(link).array.antennas > 1

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        truth = view.first(Truth)
        if not (estimate and observation):
            return
        end = Viewpoint.of_observation(observation)
        found = {
            name: end.directions(source.paths)[strong_paths(source.paths)]
            for name, source in (("true", truth), ("estimated", estimate))
            if source and source.paths and len(source.paths.delays)
        }
        known = next(iter(found.values())).distance if found else np.empty(0)
        stated = (each.get("distance", 0) for each in view.settings.values())
        rim = _RIM * float(max(known[np.isfinite(known)], default=max(stated, default=0) or 1))
        arc = rim * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 60))
        self.curve("far", arc.real, arc.imag, tone="faint", in_legend=False)
        for name, points in found.items():
            x, y = _from_above(points, end, rim)
            self.curve(name, x, y, symbol="o" if name == "true" else "+")
        outermost = end.array.positions[end.array.positions[:, 1].argsort()[[0, -1]]]
        self.curve(end.name, outermost[:, 0], outermost[:, 1], symbol="s", size=8, tone="text")
        if truth and truth.paths and truth.paths.direct is not None:
            direct = end.directions(truth.paths)[np.atleast_1d(truth.paths.direct)]
            name = "receiver" if end.transmits else "transmitter"
            x, y = _from_above(direct, end, rim)
            self.curve(name, x, y, symbol="t1", size=9, tone="text")
        self.note("On the arc: far." if "estimated" in found else "This estimator gives no paths.")


def _from_above(points: Directions, end: Viewpoint, rim: float) -> tuple[Array, Array]:
    units = points.units
    axes = end.array.axes
    if len(axes) < 3:  # The array cannot tell front from back, and nor can a line up from down.
        units = end.array.directions_at(units @ axes.T).units
    far = points.distance >= rim
    level = np.maximum(np.hypot(units[:, 0], units[:, 1]), 1e-9)
    x, y, _ = units.T * np.where(far, rim / level, points.distance)
    return x, y
