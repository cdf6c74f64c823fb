"""The dockable panels: which a graph gets, where they go, and when they are drawn."""

import inspect
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from thzflow import InputWarning, Link, Observation, Reading, Truth
from thzflow.flow.check.plan import Plan
from thzflow.flow.files.layout import End
from thzflow.flow.plugins.loading import registry
from thzflow.phy.threads import keep_to_one_thread
from thzflow.radio.wiring import estimator_behind
from thzflow_gui.controller import Controller
from thzflow_gui.messages import SEARCH_FIGURES, View
from thzflow_gui.meters import Meters
from thzflow_gui.panels.absorption import Absorption
from thzflow_gui.panels.angles import AngleMap
from thzflow_gui.panels.base import Panel, show_view
from thzflow_gui.panels.beam import BeamPattern
from thzflow_gui.panels.constellation import Constellation
from thzflow_gui.panels.directions import DirectionMap
from thzflow_gui.panels.history import History
from thzflow_gui.panels.response import DelayProfile, Response
from thzflow_gui.panels.scene import SceneMap
from thzflow_gui.panels.sheet import Sheet
from thzflow_gui.panels.squint import Squint
from thzflow_gui.panels.wire import WireProbe

BUILT_IN = (
    *(Constellation, WireProbe, AngleMap, DirectionMap, SceneMap),
    *(Response, DelayProfile, BeamPattern, Squint, Absorption),
)
_FIRST_QUANTITIES = ("NMSE", "BER", "Spectral efficiency")
_METERS_CELL = (1, 2)
_EDITOR_CELL = (2, 0)


class Monitor(QMainWindow):
    """Draws one panel on each tick of a timer, so that the window never stalls on all of them."""

    export_wanted = Signal(object, bool)

    def __init__(self, controller: Controller, editor: QWidget) -> None:
        super().__init__(dockNestingEnabled=True)
        keep_to_one_thread()  # BLAS's idle threads spin, which would take the link's core.
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.setDockOptions(self.dockOptions() | QMainWindow.DockOption.GroupedDragging)
        self._controller = controller
        self.meters = Meters(controller)
        self.panels: dict[Panel, QDockWidget] = {}
        self.editor_dock = QDockWidget("Flowgraph")
        self.meters_dock = QDockWidget("Meters")
        self.editor_dock.setWidget(editor)
        self.meters_dock.setWidget(self.meters)
        self._built_for: object = None
        self._makers: dict[QDockWidget, Callable[[], Panel]] = {}
        self._probed: End | None = None
        self._estimator = ""
        self._colours: dict[str, int] = {}
        self._drawn: dict[Panel, View] = {}
        self._turns: deque[Panel] = deque()
        controller.document.changed.connect(self._follow)
        controller.cleared.connect(self.renew)
        self._timer = QTimer(self, interval=20)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._follow()

    def renew(self) -> None:
        """Put a new panel in each dock, which forgets what was drawn and takes today's colours."""
        self._colours.clear()
        for panel in self.panels:
            panel.deleteLater()
        self._fill(list(self.panels.values()))
        self._follow()

    def show_estimator(self, name: str) -> None:
        """Choose the estimator of the panels that show only one."""
        self._estimator = name
        self._follow()

    def probe(self, end: End) -> None:
        """Show what flows from this output."""
        self._probed = end
        self._drawn.clear()
        self._follow()
        for panel, dock in self.panels.items():
            if isinstance(panel, WireProbe):
                dock.show()
                dock.raise_()

    def show_panels(self, visible: bool) -> None:
        for dock in (*self.panels.values(), self.meters_dock):
            dock.setVisible(visible)
        if visible:
            self.arrange()

    def draw_all(self) -> None:
        for panel in self.panels:
            self._draw(panel)

    def arrange(self) -> None:
        """Put every dock in its cell."""
        cells = {_EDITOR_CELL: [self.editor_dock], _METERS_CELL: [self.meters_dock]}
        for panel, dock in self.panels.items():
            cells.setdefault(panel.cell, []).append(dock)
        rows: dict[int, list[QDockWidget]] = {}
        for (row, _), docks in sorted(cells.items()):
            rows.setdefault(row, []).append(docks[0])
            for dock in docks:
                dock.setFloating(False)
                self.removeDockWidget(dock)
        across = Qt.Orientation.Horizontal
        down = Qt.Orientation.Vertical
        heads = [row[0] for row in rows.values()]
        for head in heads:
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, head, down)
            head.show()
        for each in rows.values():
            for left, right in pairwise(each):
                self.splitDockWidget(left, right, across)
                right.show()
        for first, *others in cells.values():
            for other in others:
                self.tabifyDockWidget(first, other)
                other.show()
            first.raise_()
            for dock in (first, *others):
                self._title(dock, shown=not others)
        self.resizeDocks(heads, [self.height() // len(heads)] * len(heads), down)
        for each in rows.values():
            shares = [{self.editor_dock: 6, self.meters_dock: 4}.get(dock, 3) for dock in each]
            self.resizeDocks(each, [self.width() * s // sum(shares) for s in shares], across)

    def _title(self, dock: QDockWidget, shown: bool) -> None:
        """A tab names its dock, and drags it. The title bar comes back when the dock floats."""
        if old := dock.titleBarWidget():
            old.deleteLater()
        dock.setTitleBarWidget(None if shown else QWidget())  # type: ignore[arg-type]

    def _follow(self, label: str = "") -> None:
        plan = self._controller.document.plan
        if plan is None and label != "opened":
            return  # The graph is being edited, and will be whole again.
        suited, histories = (_suited(plan), _histories(plan)) if plan else ([], [])
        if (suited, histories) != self._built_for:
            self._built_for = suited, histories
            traces = self._controller.traces
            self._build([*(partial(History, traces, *each) for each in histories), *suited])
        if plan is None:
            return
        for panel in self.panels:
            if isinstance(panel, WireProbe):
                panel.port = str(self._probed or "")
        wanted: tuple[type, ...] = (Observation, Truth)
        for panel in self.panels:
            wanted += (*panel.wants, *_optional_types(panel))
        ends = [
            end
            for end, port in plan.carried.items()
            if issubclass(port.kinds[0], wanted) or end == self._probed
        ]

        def rank(end: End) -> tuple[bool, int]:
            chosen = self._estimator in (end.block, estimator_behind(plan, end.block))
            return not chosen, list(plan.parts).index(end.block)

        self._controller.watch(sorted(ends, key=rank))

    def _build(self, makers: list[Callable[[], Panel]]) -> None:
        for dock in self._makers:
            self.removeDockWidget(dock)
            dock.deleteLater()
        self._makers = {QDockWidget(): make for make in makers}
        for dock in self._makers:
            dock.topLevelChanged.connect(lambda _, dock=dock: self._title(dock, shown=True))
        self._fill(list(self._makers))
        self.arrange()

    def _fill(self, docks: list[QDockWidget]) -> None:
        self.panels = {}
        self._drawn = {}
        for dock in docks:
            try:
                panel = self._makers[dock]()
                dock.setWindowTitle(panel.title.replace("&", "&&"))
                dock.setWidget(panel)
                sheet = Sheet.of(panel)
                sheet.export_wanted.connect(self.export_wanted)
                sheet.widget.view_changed.connect(partial(self._drawn.pop, panel, None))
            except Exception as error:
                message = f"the panel {self._makers[dock]} was left out: {error!r}"
                warnings.warn(message, InputWarning, stacklevel=1)
                continue
            if panel.shares_colours is True:
                sheet.colour_numbers = self._colours
            self.panels[panel] = dock
        self._turns = deque(self.panels)

    def _tick(self) -> None:
        for _ in range(len(self._turns)):
            panel = self._turns[0]
            self._turns.rotate(-1)
            if panel is next(iter(self.panels)):
                self._controller.ask_for_view()
            if not panel.visibleRegion().isEmpty() and self._draw(panel):
                return

    def _draw(self, panel: Panel) -> bool:
        view = self._controller.view
        if view is None or self._drawn.get(panel) is view:
            return False
        self._drawn[panel] = view
        show_view(panel, view)
        return True


def _suited(plan: Plan) -> list[type]:
    """The panels for which the graph carries all that they want."""
    assert isinstance(plan.link, Link)
    carried = {kind for port in plan.carried.values() for kind in port.kinds}
    return [
        cls
        for cls in (*BUILT_IN, *registry().panels())
        if all(
            any(issubclass(kind, want) for kind in carried) for want in getattr(cls, "wants", ())
        )
        and _suits(cls, plan.link)
    ]


def _suits(cls: type, link: Link) -> bool:
    """A panel gets its dock unless its class method says no. Its fault is only a warning."""
    suits_link = getattr(cls, "suits_link", None)
    if not inspect.ismethod(suits_link):  # A plugin may use the name for something of its own.
        return True
    try:
        return bool(suits_link(link))
    except Exception as error:
        message = f"suits_link of the panel {cls.__name__} failed: {error!r}"
        warnings.warn(message, InputWarning, stacklevel=1)
        return True


def _optional_types(panel: Panel) -> list[type]:
    """The types in `also_wants`. A plugin may use that name for something of its own."""
    if not isinstance(panel.also_wants, tuple | list):
        return []
    return [kind for kind in panel.also_wants if isinstance(kind, type)]


def _histories(plan: Plan) -> list[tuple[str, str, bool]]:
    """The quantity and the unit of each panel of traces, and whether it is that of the users."""
    assert isinstance(plan.link, Link)
    scales = {
        end.block: plan.parts[end.block].scale
        for end, port in plan.carried.items()
        if port.kinds == (Reading,)
    }
    units = {scale.quantity or name: scale.unit for name, scale in scales.items()}
    if any(part.cls.searches_stream for part in plan.parts.values()):
        units |= dict(SEARCH_FIGURES.values())
    quantities = dict.fromkeys(q for q in (*_FIRST_QUANTITIES, *units) if q in units)
    by_user = [q for q in _FIRST_QUANTITIES if q in units and plan.link.tx.terminals > 1]
    return [(q, units[q], False) for q in quantities] + [(q, units[q], True) for q in by_user]
