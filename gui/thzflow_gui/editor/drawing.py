"""The scene of the canvas: a shape for each block and each wire of the document."""

from collections import Counter
from collections.abc import Mapping

import networkx as nx
from PySide6.QtCore import QObject, QPointF, QRectF, QSizeF
from PySide6.QtWidgets import QGraphicsScene

from thzflow.common.units import format_duration
from thzflow.flow.check.switches import explicit, in_effect, ports_in
from thzflow.flow.files.layout import End
from thzflow_gui import edits
from thzflow_gui.document import Document
from thzflow_gui.editor.kinds import carried, colour_of, misfit
from thzflow_gui.editor.placement import place
from thzflow_gui.editor.routing import route_wires
from thzflow_gui.editor.shapes import BlockShape, WireShape

_MOST_WIRES = 4
_ROOM = QSizeF(140, 100)
"""What a new block may take."""


class Drawing(QGraphicsScene):
    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self._document = document
        self.blocks: dict[str, BlockShape] = {}
        self.wires: list[WireShape] = []

    def rebuild(self) -> None:
        layout = self._document.layout
        selected = self.selected_blocks()
        self.blocks = {}
        self.wires = []
        self.clear()
        known = [w for w in layout.wires if {w.source.block, w.target.block} <= layout.nodes.keys()]
        ends = [explicit(layout, wire) for wire in known]
        running = in_effect(layout).nodes
        shared = _shared(ends)
        named = {t: str(s).removesuffix(".out") for s, t in ends if s in shared}
        for name, node in layout.nodes.items():
            state = "" if name in running else "bypassed" if name in layout.bypassed else "off"
            own = {end.port: source for end, source in named.items() if end.block == name}
            self.blocks[name] = BlockShape(name, str(node.kind), ports_in(layout, name), own, state)
            self.addItem(self.blocks[name])
            self.blocks[name].setSelected(name in selected)
        for source, target in ends:
            wire = WireShape(source, target, colour_of(carried(layout, source)), target in named)
            wire.show_fault(misfit(layout, source, target))
            if "off" in (self.blocks[source.block].state, self.blocks[target.block].state):
                wire.fade()
            self.wires.append(wire)
            self.addItem(wire)

    def position(self) -> None:
        """Put each block where the document has it. Any others are laid out below those."""
        layout = self._document.layout
        pinned = self._document.state.positions
        loose = {
            n: (s.box.width(), s.box.height()) for n, s in self.blocks.items() if n not in pinned
        }
        forward = [
            (wire.source.block, wire.target.block)
            for wire in self.wires
            if {wire.source.block, wire.target.block} <= loose.keys()
            and not (
                wire.stub or getattr(edits.block_class(layout, wire.source.block), "delayed", False)
            )
        ]
        for name in self.blocks.keys() & pinned.keys():
            self.blocks[name].setPos(*pinned[name])
        taken = self.extent([name for name in self.blocks if name in pinned])
        start = QPointF() if taken.isNull() else taken.bottomLeft() + QPointF(0, 40)
        for name, corner in place(loose, forward).items():
            self.blocks[name].setPos(start + QPointF(*corner))
        self.route()

    def route(self) -> None:
        route_wires(self.blocks, self.wires)

    def corners(self) -> dict[str, tuple[float, float]]:
        return {name: (shape.x(), shape.y()) for name, shape in self.blocks.items()}

    def extent(self, names: list[str]) -> QRectF:
        box = QRectF()
        for name in names:
            box |= self.blocks[name].sceneBoundingRect()
        return box

    def selected_blocks(self) -> list[str]:
        return [name for name, shape in self.blocks.items() if shape.isSelected()]

    def free_spot(self, within: QRectF) -> QPointF:
        """The first place, in the order of reading, where a new block would cover none."""
        columns = max(int(within.width() // _ROOM.width()), 1)
        cell = 0
        while True:
            row, column = divmod(cell, columns)
            spot = within.topLeft() + QPointF(
                16 + column * _ROOM.width(), 16 + row * _ROOM.height()
            )
            room = QRectF(spot, _ROOM * 0.85)
            if not any(
                room.intersects(shape.sceneBoundingRect()) for shape in self.blocks.values()
            ):
                return spot
            cell += 1

    def room_in(self, wire: WireShape, name: str) -> dict[str, tuple[float, float]]:
        """The places with a block in this wire: those after it make way, if they must."""
        start = self.blocks[wire.source.block].port_point(wire.source.port, output=True)
        lack = start.x() + _ROOM.width() - self.blocks[wire.target.block].x()
        if not 0 < lack < _ROOM.width():
            return {}
        moved = {n: (x + lack, y) for n, (x, y) in self.corners().items() if x > start.x()}
        return moved | {name: (start.x() + 24, start.y() - 36)}

    def port_at(self, point: QPointF, output: bool) -> End | None:
        return next(filter(None, (s.port_at(point, output) for s in self.blocks.values())), None)

    def wire_at(self, point: QPointF) -> WireShape | None:
        near = self.items(QRectF(point, point).adjusted(-8, -8, 8, 8))
        wires = [item for item in near if isinstance(item, WireShape)]
        return next((w for w in wires if w.contains(point)), next(iter(wires), None))

    def show_faults(self, faults: list[tuple[str | None, str]]) -> None:
        for name, shape in self.blocks.items():
            shape.show_faults([t for block, t in faults if (block or "").partition("/")[0] == name])

    def show_times(self, seconds: Mapping[str, float]) -> None:
        for name, shape in self.blocks.items():
            parts = [t for inner, t in seconds.items() if inner.partition("/")[0] == name]
            shape.time = format_duration(sum(parts)) if parts else ""
            shape.update()


def _shared(wires: list[tuple[End, End]]) -> set[End]:
    """The outputs that are named at each input that they feed, since wires would be a tangle.

    They are those with many wires, and then also those whose several wires pass other blocks.
    """
    fans = Counter(source for source, _ in wires)
    if max(fans.values(), default=0) <= _MOST_WIRES:
        return set()
    flow = nx.DiGraph([(source.block, target.block) for source, target in wires])

    def goes_far(source: End, target: End) -> bool:
        others = flow.edge_subgraph(set(flow.edges) - {(source.block, target.block)})
        ends = source.block, target.block
        return all(end in others for end in ends) and nx.has_path(others, *ends)

    busy = {end for end, count in fans.items() if count > _MOST_WIRES}
    return busy | {s for s, t in wires if s not in busy and fans[s] > 1 and goes_far(s, t)}
