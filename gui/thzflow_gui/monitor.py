"""The dockable panels: which a graph gets, where they go, and when they are drawn."""

import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from thzflow import InputWarning, Observation, Reading, Truth
from thzflow.flow.layout import End
from thzflow.flow.plugins import registry
from thzflow_gui.controller import Controller
from thzflow_gui.messages import View
from thzflow_gui.panels.absorption import Absorption
from thzflow_gui.panels.angles import AngleMap
from thzflow_gui.panels.base import Panel
from thzflow_gui.panels.beam import BeamPattern
from thzflow_gui.panels.constellation import Constellation
from thzflow_gui.panels.history import History
from thzflow_gui.panels.response import DelayProfile, Response
from thzflow_gui.panels.wire import WireProbe

BUILT_IN = (Constellation, AngleMap, Response, DelayProfile, BeamPattern, Absorption, WireProbe)
_FIRST_QUANTITIES = ("NMSE", "Spectral efficiency", "BER")


class Monitor(QMainWindow):
    """Draws one panel on each tick of a timer, so that the window never stalls on all of them."""

    def __init__(self, controller: Controller, editor: QWidget) -> None:
        super().__init__(dockNestingEnabled=True)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.setDockOptions(self.dockOptions() | QMainWindow.DockOption.GroupedDragging)
        self._controller = controller
        self.panels: dict[Panel, QDockWidget] = {}
        self.editor_dock = QDockWidget("Flowgraph")
        self.editor_dock.setWidget(editor)
        self._built_for: object = None
        self._probed: End | None = None
        self._drawn: dict[Panel, View] = {}
        self._turns: deque[Panel] = deque()
        controller.document.changed.connect(self._follow)
        self._timer = QTimer(self, interval=20)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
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
        for dock in self.panels.values():
            dock.setVisible(visible)
        if visible:
            self.arrange()

    def draw_all(self) -> None:
        for panel in self.panels:
            self._draw(panel)

    def arrange(self) -> None:
        """Put every dock in its cell."""
        cells: dict[tuple[int, int], list[QDockWidget]] = {(2, 0): [self.editor_dock]}
        for panel, dock in self.panels.items():
            cells.setdefault(panel.cell, []).append(dock)
        rows: dict[int, list[QDockWidget]] = {}
        for (row, _), docks in sorted(cells.items()):
            rows.setdefault(row, []).append(docks[0])
            for dock in docks:
                dock.setFloating(False)
                self.removeDockWidget(dock)
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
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
            shares = [2 if dock is self.editor_dock else 1 for dock in each]
            self.resizeDocks(each, [self.width() * s // sum(shares) for s in shares], across)

    def _title(self, dock: QDockWidget, shown: bool) -> None:
        """A tab names its dock, and drags it. The title bar comes back when the dock floats."""
        if old := dock.titleBarWidget():
            old.deleteLater()
        dock.setTitleBarWidget(None if shown else QWidget())  # type: ignore[arg-type]

    def _follow(self) -> None:
        plan = self._controller.document.plan
        if plan is None:
            return
        carried = {kind for port in plan.carried.values() for kind in port.kinds}
        suited = [
            cls
            for cls in (*BUILT_IN, *registry().panels())
            if all(
                any(issubclass(kind, want) for kind in carried)
                for want in getattr(cls, "wants", ())
            )
        ]
        scales = {
            end.block: part.scale
            for end, port in plan.carried.items()
            if port.kinds == (Reading,) and (part := plan.parts[end.block]).block
        }
        units = {scale.quantity or name: scale.unit for name, scale in scales.items()}
        units = {q: units[q] for q in (*_FIRST_QUANTITIES, *units) if q in units}
        if (suited, units) != self._built_for:
            self._built_for = suited, units
            histories = [partial(History, self._controller.traces, *pair) for pair in units.items()]
            self._build([*histories, *suited])

        for panel in self.panels:
            if isinstance(panel, WireProbe):
                panel.port = str(self._probed or "")
        wanted = (Observation, Truth, *(want for panel in self.panels for want in panel.wants))
        ends = [
            e
            for e, port in plan.carried.items()
            if issubclass(port.kinds[0], wanted) or e == self._probed
        ]
        self._controller.watch(sorted(ends, key=lambda end: list(plan.parts).index(end.block)))

    def _build(self, makers: list[Callable[[], Panel]]) -> None:
        for dock in self.panels.values():
            self.removeDockWidget(dock)
            dock.deleteLater()
        self.panels, self._drawn = {}, {}
        for make in makers:
            try:
                panel = make()
                dock = QDockWidget(panel.title.replace("&", "&&"))
                dock.setWidget(panel)
                dock.topLevelChanged.connect(lambda _, dock=dock: self._title(dock, shown=True))
                self.panels[panel] = dock
            except Exception as error:
                warnings.warn(
                    f"the panel {make} was left out: {error!r}", InputWarning, stacklevel=1
                )
        self._turns = deque(self.panels)
        self.arrange()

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
        panel._show(view)  # noqa: SLF001  (Private, to keep it from plugins.)
        return True
