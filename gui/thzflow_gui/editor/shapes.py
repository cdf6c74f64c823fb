"""How blocks and wires are drawn."""

import html
from collections.abc import Mapping, Sequence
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

from thzflow.flow.declare.ports import Port, Ports
from thzflow.flow.files.layout import End
from thzflow_gui.editor.kinds import colour_of
from thzflow_gui.theme import colours

_HEAD = 30.0
_ROW = 13.0
_REACH = 9.0
_SMALL = 11
_LARGE = 13
_FADED = 0.4


def _font(pixels: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


class BlockShape(QGraphicsItem):
    """A box with its name, its type and its time, and a dot for each port in its type's colour.

    An input in `named` shows the name of what feeds it, in place of a long wire. `state` says
    why the block does not run, if it does not.
    """

    def __init__(
        self, name: str, kind: str, ports: Ports, named: Mapping[str, str], state: str
    ) -> None:
        super().__init__()
        self.name = name
        self.kind = kind
        self.state = state
        self._ports = ports
        self._named = named
        self.inputs = list(ports.inputs)
        self.outputs = list(ports.outputs)
        self.faults: list[str] = []
        self.time = ""
        self.setOpacity(_FADED if state else 1)
        small = QFontMetricsF(_font(_SMALL))
        bold = QFontMetricsF(_font(_LARGE, True))
        rows = max(len(self.inputs), len(self.outputs), 1)
        widths = [bold.horizontalAdvance(name), *map(small.horizontalAdvance, (kind, state)), 44]
        for row in range(rows):
            left = "".join(self._label(port) for port in self.inputs[row : row + 1])
            widths.append(
                small.horizontalAdvance(f"{left}  {''.join(self.outputs[row : row + 1])}")
            )
        self.box = QRectF(0, 0, max(widths) + 14, _HEAD + _ROW * rows + 14)
        flag = QGraphicsItem.GraphicsItemFlag
        self.setFlags(flag.ItemIsMovable | flag.ItemIsSelectable)

    def show_faults(self, faults: list[str]) -> None:
        """The tooltip gives them, and the type of each port."""
        self.faults = faults
        ports = (*self._ports.inputs.values(), *self._ports.outputs.values())
        lines = [*faults, *(f"{port.name}: {port.label}" for port in ports)]
        self.setToolTip(f"<p>{'<br>'.join(map(html.escape, lines))}</p>")
        self.update()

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
        edge = colours.fault if self.faults else colours.line
        edge = colours.accent if self.isSelected() else edge
        painter.setPen(QPen(QColor(edge), 2 if self.faults or self.isSelected() else 1))
        painter.setBrush(QColor(colours.raised))
        painter.drawRoundedRect(self.box, 5, 5)
        foot = ("fault", colours.fault) if self.faults else (self.time, colours.warning)
        for y, font, (text, colour) in (
            (1.0, _font(_LARGE, True), (self.name, colours.text)),
            (15.0, _font(_SMALL), (self.kind, colours.dim)),
            (
                self.box.height() - 16,
                _font(_SMALL),
                (self.state, colours.text) if self.state else foot,
            ),
        ):
            painter.setFont(font)
            painter.setPen(QColor(colour))
            painter.drawText(QRectF(0, y, self.box.width(), 16), Qt.AlignmentFlag.AlignCenter, text)
        for output, ports in ((False, self._ports.inputs), (True, self._ports.outputs)):
            for port in ports.values():
                self._paint_port(painter, port, output)

    def _paint_port(self, painter: QPainter, port: Port, output: bool) -> None:
        at = self.port_point(port.name, output) - self.pos()
        align = Qt.AlignmentFlag
        named = not output and port.name in self._named
        colour = QColor(colour_of(port))
        painter.setPen(colour if named else QColor(colours.text))
        painter.drawText(
            QRectF(6, at.y() - 8, self.box.width() - 12, 16),
            (align.AlignRight if output else align.AlignLeft) | align.AlignVCenter,
            port.name if output else self._label(port.name),
        )
        painter.setPen(QPen(colour, 1.5))
        painter.setBrush(QColor(colours.background) if port.optional else colour)
        painter.drawEllipse(at, 3.2, 3.2)

    def _label(self, port: str) -> str:
        return f"‹{self._named[port]}" if port in self._named else port


class WireShape(QGraphicsPathItem):
    """A line from an output to an input. One with a `fault` is red and dashed.

    A `stub` is only the end of it, at an input that names its source.
    """

    def __init__(self, source: End, target: End, colour: str, stub: bool = False) -> None:
        super().__init__()
        self.source = source
        self.target = target
        self.colour = colour
        self.stub = stub
        self.fault = ""
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)
        self.setPen(QPen(QColor(colour), 8))  # Sets the bounds; `paint` draws it thinner.
        self.setZValue(-1)

    def show_fault(self, fault: str) -> None:
        self.fault = fault
        self.setToolTip(f"<p>{html.escape(fault or f'{self.source} → {self.target}')}</p>")
        self.update()

    def fade(self) -> None:
        self.setOpacity(_FADED)

    def route(self, start: QPointF, end: QPointF, corners: Sequence[QPointF] = ()) -> None:
        """Run through these corners, or without any in one curve."""
        path = QPainterPath(start)
        if corners:
            for point in (*corners, end):
                path.lineTo(point)
        else:
            bend = QPointF(max(abs(end.x() - start.x()) / 2, 6), 0)
            path.cubicTo(start + bend, end - bend, end)
        self.setPath(path)

    def shape(self) -> QPainterPath:
        return QPainterPathStroker(self.pen()).createStroke(self.path())

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colour = colours.fault if self.fault else colours.text if self.isSelected() else self.colour
        style = Qt.PenStyle.DashLine if self.fault else Qt.PenStyle.SolidLine
        painter.setPen(QPen(QColor(colour), 2.4 if self.isSelected() or self.fault else 1.3, style))
        painter.drawPath(self.path())
