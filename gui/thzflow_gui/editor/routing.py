"""Lead wires around blocks: one that passed behind a block would seem to feed it."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainterPathStroker

from thzflow.flow.layout import End
from thzflow_gui.editor.shapes import BlockShape, WireShape

_CLEARANCE, _PITCH, _TRACKS = 7.0, 4.0, 4
_STUB = 14.0


def route_wires(blocks: Mapping[str, BlockShape], wires: Sequence[WireShape]) -> None:
    """Curve each wire straight to its input where there is room. The others of one output
    share a lane above or below the blocks."""
    boxes = {name: shape.box.translated(shape.pos()) for name, shape in blocks.items()}
    detours: dict[End, list[tuple[WireShape, QPointF]]] = {}
    for wire in wires:
        start = blocks[wire.source.block].port_point(wire.source.port, output=True)
        end = blocks[wire.target.block].port_point(wire.target.port, output=False)
        wire.route(end - QPointF(_STUB, 0) if wire.stub else start, end)
        if wire.stub:
            continue
        line = QPainterPathStroker().createStroke(wire.path())
        others = (
            b for name, b in boxes.items() if name not in (wire.source.block, wire.target.block)
        )
        if end.x() < start.x() or any(map(line.intersects, others)):
            detours.setdefault(wire.source, []).append((wire, end))

    taken = list(boxes.values())
    for i, (source, group) in enumerate(
        sorted(detours.items(), key=lambda pair: -boxes[pair[0].block].x())
    ):
        start, own = blocks[source.block].port_point(source.port, output=True), boxes[source.block]
        aside = _CLEARANCE + _PITCH * (i % _TRACKS)
        column = (b for b in boxes.values() if b.left() < own.right() and own.left() < b.right())
        leave = max(b.right() for b in column) + aside
        stops = [leave, *(end.x() - aside for _, end in group)]
        passed = [b for b in taken if b.left() <= max(stops) and min(stops) <= b.right()] or [own]
        sides = (
            min(b.top() for b in passed) - _CLEARANCE,
            max(b.bottom() for b in passed) + _CLEARANCE,
        )
        lane = min(sides, key=lambda y: abs(y - start.y()) + abs(y - group[0][1].y()))
        taken.append(QRectF(min(stops), lane, max(stops) - min(stops), 0))
        for (wire, end), stop in zip(group, stops[1:], strict=True):
            corners = (leave, start.y()), (leave, lane), (stop, lane), (stop, end.y())
            wire.route(start, end, [QPointF(*corner) for corner in corners])
