"""Lead wires around blocks: one that passed behind a block would seem to feed it."""

from collections.abc import Collection, Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainterPathStroker

from thzflow.flow.files.layout import End
from thzflow_gui.editor.shapes import BlockShape, WireShape

_CLEARANCE = 7.0
_PITCH = 4.0
_TRACKS = 4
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
        start = blocks[source.block].port_point(source.port, output=True)
        aside = _CLEARANCE + _PITCH * (i % _TRACKS)
        stops = [end.x() - aside for _, end in group]
        leave, lane = _way_round(start, stops, group[0][1].y(), aside, boxes.values(), taken)
        left = min(leave, *stops)
        right = max(leave, *stops)
        taken.append(QRectF(left, lane, right - left, 0))
        for (wire, end), stop in zip(group, stops, strict=True):
            corners = (leave, start.y()), (leave, lane), (stop, lane), (stop, end.y())
            wire.route(start, end, [QPointF(*corner) for corner in corners])


def _way_round(
    start: QPointF,
    stops: list[float],
    goal: float,
    aside: float,
    boxes: Collection[QRectF],
    taken: list[QRectF],
) -> tuple[float, float]:
    """The x at which a wire turns towards its lane, and the y of the nearest lane that is free."""
    lanes = {y for box in taken for y in (box.top() - _CLEARANCE, box.bottom() + _CLEARANCE)}
    for lane in sorted(lanes, key=lambda y: (abs(y - start.y()) + abs(y - goal), y)):
        low, high = sorted((start.y(), lane))
        beside = (
            b for b in boxes if b.left() < start.x() and b.top() <= high and low <= b.bottom()
        )
        leave = max([start.x(), *(box.right() for box in beside)]) + aside
        left = min(leave, *stops)
        right = max(leave, *stops)
        passed = (box for box in taken if box.left() <= right and left <= box.right())
        if not any(box.top() - _PITCH < lane < box.bottom() + _PITCH for box in passed):
            break
    return leave, lane
