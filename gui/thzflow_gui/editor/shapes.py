"""How blocks and wires are drawn."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPainter,
    QPainterPath,
    QPainterPathStroker,
    QPen,
)
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPathItem

from thzflow.flow.layout import End
from thzflow_gui.theme import ACCENT, CURVES, DIM, FAULT, LINE, RAISED, TEXT

_HEAD, _ROW, _REACH = 30.0, 12.0, 9.0
PLAIN_WIRE = "#6f819c"


def _font(pixels: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


class BlockShape(QGraphicsItem):
    """A box with its name, its type or time, and a dot for each port."""

    def __init__(self, name: str, kind: str, inputs: list[str], outputs: list[str]) -> None:
        super().__init__()
        self.name, self.kind, self.inputs, self.outputs = name, kind, inputs, outputs
        self.faults: list[str] = []
        self.time = ""
        small, bold = QFontMetricsF(_font(10)), QFontMetricsF(_font(12, True))
        ports = sum(
            max(map(small.horizontalAdvance, side), default=0) for side in (inputs, outputs)
        )
        width = max(bold.horizontalAdvance(name), small.horizontalAdvance(kind), ports + 8, 44) + 14
        self.box = QRectF(0, 0, width, _HEAD + _ROW * max(len(inputs), len(outputs), 1) + 14)
        flag = QGraphicsItem.GraphicsItemFlag
        self.setFlags(flag.ItemIsMovable | flag.ItemIsSelectable)

    def port_point(self, port: str, output: bool) -> QPointF:
        """Where a port is in the scene. An unknown one is at the top of its side."""
        names = self.outputs if output else self.inputs
        y = _HEAD + _ROW * (names.index(port) + 0.5) if port in names else _HEAD / 2
        return self.pos() + QPointF(self.box.width() * output, y)

    def port_at(self, point: QPointF, output: bool) -> End | None:
        """The port that a point in the scene is on."""
        names = self.outputs if output else self.inputs
        gaps = {name: (self.port_point(name, output) - point).manhattanLength() for name in names}
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return End(self.name, nearest) if nearest and gaps[nearest] < 1.4 * _REACH else None

    def boundingRect(self) -> QRectF:
        return self.box.adjusted(-5, -2, 5, 2)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        edge = FAULT if self.faults else ACCENT if self.isSelected() else LINE
        painter.setPen(QPen(QColor(edge), 2 if self.faults or self.isSelected() else 1))
        painter.setBrush(QColor(RAISED))
        painter.drawRoundedRect(self.box, 5, 5)
        width, align = self.box.width(), Qt.AlignmentFlag
        for text, y, font, colour in (
            (self.name, 2.0, _font(12, True), TEXT),
            (self.kind, 15.0, _font(10), DIM),
            (
                "fault" if self.faults else self.time,
                self.box.height() - 15,
                _font(10),
                FAULT if self.faults else CURVES[1],
            ),
        ):
            painter.setFont(font)
            painter.setPen(QColor(colour))
            painter.drawText(QRectF(0, y, width, 14), align.AlignCenter, text)
        for output, names in ((False, self.inputs), (True, self.outputs)):
            for name in names:
                at = self.port_point(name, output) - self.pos()
                side = align.AlignRight if output else align.AlignLeft
                painter.setPen(QColor(TEXT))
                painter.drawText(
                    QRectF(6, at.y() - 7, width - 12, 14), side | align.AlignVCenter, name
                )
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(ACCENT if output else DIM))
                painter.drawEllipse(at, 3.5, 3.5)


class WireShape(QGraphicsPathItem):
    """A line from an output to an input."""

    def __init__(self, source: End, target: End) -> None:
        super().__init__()
        self.source, self.target, self.colour = source, target, PLAIN_WIRE
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)
        self.setPen(QPen(QColor(LINE), 8))  # Sets the bounds; `paint` draws it thinner.
        self.setZValue(-1)

    def route(self, start: QPointF, end: QPointF, corners: Sequence[QPointF] = ()) -> None:
        """Run through these corners, or without any in one curve."""
        path = QPainterPath(start)
        if corners:
            for point in (*corners, end):
                path.lineTo(point)
        else:
            bend = QPointF(max(abs(end.x() - start.x()) / 2, 12), 0)
            path.cubicTo(start + bend, end - bend, end)
        self.setPath(path)

    def shape(self) -> QPainterPath:
        return QPainterPathStroker(self.pen()).createStroke(self.path())

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        chosen = self.isSelected()
        painter.setPen(QPen(QColor(TEXT if chosen else self.colour), 2.2 if chosen else 1.1))
        painter.drawPath(self.path())
