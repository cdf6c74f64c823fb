import numpy as np

from thzflow import Estimate, Link, Observation, Truth
from thzflow.phy import Array, Directions
from thzflow_gui.messages import View
from thzflow_gui.panels.angles import strong_paths
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.ends import LinkEnd
from thzflow_gui.panels.lines import Style
from thzflow_gui.theme import colours

_RIM = 1.25
"""The arc of far points, against the furthest true one."""


class SceneMap(Panel):
    """The larger array from above, with the true and the estimated points that its paths come from.

    A plane wave has no distance, so it stands on the arc. A line sees only the angle from its own
    axis, so for a line every point is turned about that axis into the plane.
    """

    title, wants, cell = "Map", (Estimate, Observation), (0, 1)
    axes = "Ahead, x (m)", "Aside, y (m)"

    def __init__(self) -> None:
        super().__init__()
        self.plot.setAspectLocked()

    @classmethod
    def _suits(cls, link: Link) -> bool:
        return LinkEnd.larger(link).array.antennas > 1

    def draw(self, view: View) -> None:
        estimate, observation, truth = (
            view.first(Estimate),
            view.first(Observation),
            view.first(Truth),
        )
        if not (estimate and observation):
            return
        end, users = LinkEnd.larger(observation), observation.users
        found = {
            name: end.directions(source.paths, users)[strong_paths(source.paths)]
            for name, source in (("true", truth), ("estimated", estimate))
            if source and source.paths
        }
        known = next(iter(found.values())).distance if found else np.empty(0)
        stated = (each.get("distance", 0) for each in view.settings.values())
        rim = _RIM * float(max(known[np.isfinite(known)], default=max(stated, default=0) or 1))
        arc = rim * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 60))
        self._line("far", arc.real, arc.imag, Style(colours.line, listed=False))
        for name, points in found.items():
            self.curve(name, *_from_above(points, end, rim), symbol="o" if name == "true" else "+")
        outermost = end.array.positions[end.array.positions[:, 1].argsort()[[0, -1]]]
        self._line(
            end.name, outermost[:, 0], outermost[:, 1], Style(colours.text, symbol="s", size=8)
        )
        if truth and truth.paths and truth.paths.direct is not None:
            direct = end.directions(truth.paths, users)[np.atleast_1d(truth.paths.direct)]
            name = "receiver" if end.transmits else "transmitter"
            self._line(
                name, *_from_above(direct, end, rim), Style(colours.text, symbol="t1", size=9)
            )
        self.note("On the arc: far." if "estimated" in found else "This estimator gives no paths.")


def _from_above(points: Directions, end: LinkEnd, rim: float) -> tuple[Array, Array]:
    units, axes = points.units, end.array.axes
    if len(axes) < 3:  # The array cannot tell front from back, and nor can a line up from down.
        units = end.array.directions_at(units @ axes.T).units
    far = points.distance >= rim
    level = np.maximum(np.hypot(units[:, 0], units[:, 1]), 1e-9)
    x, y, _ = units.T * np.where(far, rim / level, points.distance)
    return x, y
