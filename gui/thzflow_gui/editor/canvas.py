"""The flowgraph as boxes and wires, to watch and to edit."""

import html
from collections.abc import Callable, Mapping
from dataclasses import replace

from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QDragMoveEvent,
    QDropEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QGraphicsScene, QGraphicsView, QListWidget

from thzflow import InputError
from thzflow.common.units import format_duration
from thzflow.flow.layout import End
from thzflow_gui import edits
from thzflow_gui.document import Document, State
from thzflow_gui.editor.placement import place
from thzflow_gui.editor.routing import route_wires
from thzflow_gui.editor.shapes import BlockShape, WireShape
from thzflow_gui.theme import BACKGROUND


class Canvas(QGraphicsView):
    """Drag from an output to an input to wire them. Delete removes what is selected."""

    block_chosen = Signal(str)
    wire_chosen = Signal(object)
    refused = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.setScene(QGraphicsScene(self))
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setBackgroundBrush(QColor(BACKGROUND))
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setAcceptDrops(True)
        self.setMinimumHeight(110)
        self._document, self._fitting = document, True
        self._draft: WireShape | None = None
        self._pressed_at: dict[str, tuple[float, float]] = {}
        self.blocks: dict[str, BlockShape] = {}
        self.wires: list[WireShape] = []
        document.changed.connect(self._rebuild)
        document.moved.connect(self._position)
        self._rebuild()

    def add_block(self, kind: str, at: QPointF | None = None) -> None:
        try:
            text, name = edits.add_block(self._document, kind)
        except InputError as error:
            self.refused.emit(str(error))
            return
        positions = self._document.state.positions
        if at is not None:
            positions = self._corners() | {name: (at.x(), at.y())}
        self._document.go_to(State(text, positions), f"added {name}")
        self.block_chosen.emit(name)

    def tidy(self) -> None:
        """Lay every block out automatically, and fit the view to them."""
        self._fitting = True
        self._document.go_to(replace(self._document.state, positions={}), "")
        self._position()

    def show_times(self, seconds: Mapping[str, float]) -> None:
        for name, shape in self.blocks.items():
            parts = [t for inner, t in seconds.items() if inner.partition("/")[0] == name]
            shape.time = format_duration(sum(parts)) if parts else ""
            shape.update()

    def show_faults(self, failure: tuple[str | None, str] | None = None) -> None:
        """Mark the blocks at fault, and the one that failed while running."""
        found = [(fault.block, fault.message) for fault in self._document.faults] + [
            failure or ("", "")
        ]
        for name, shape in self.blocks.items():
            shape.faults = [
                text for block, text in found if (block or "").partition("/")[0] == name
            ]
            shape.setToolTip("".join(f"<p>{html.escape(text)}</p>" for text in shape.faults))
            shape.update()

    def _rebuild(self) -> None:
        layout, scene = self._document.layout, self.scene()
        self.blocks, self.wires, self._draft = {}, [], None
        scene.clear()
        for name, node in layout.nodes.items():
            self.blocks[name] = BlockShape(name, str(node.kind), *edits.port_names(layout, name))
            scene.addItem(self.blocks[name])
        for wire in layout.wires:
            if {wire.source.block, wire.target.block} <= self.blocks.keys():
                self.wires.append(WireShape(*edits.explicit(layout, wire)))
                scene.addItem(self.wires[-1])
        self.show_faults()
        self._position()

    def _position(self) -> None:
        sizes = {
            name: (shape.box.width(), shape.box.height()) for name, shape in self.blocks.items()
        }
        layout = self._document.layout
        late = {
            name for name in sizes if getattr(edits.block_class(layout, name), "delayed", False)
        }
        forward = [
            (w.source.block, w.target.block) for w in self.wires if w.source.block not in late
        ]
        corners, pinned = place(sizes, forward), self._document.state.positions
        right = max((pinned[n][0] + sizes[n][0] + 24 for n in sizes if n in pinned), default=0)
        for name, shape in self.blocks.items():
            shape.setPos(*pinned.get(name, (corners[name][0] + right, corners[name][1])))
        route_wires(self.blocks, self.wires)
        self.scene().setSceneRect(self.scene().itemsBoundingRect().adjusted(-8, -8, 8, 8))
        self._fit()

    def _corners(self) -> dict[str, tuple[float, float]]:
        return {name: (shape.x(), shape.y()) for name, shape in self.blocks.items()}

    def _fit(self) -> None:
        if self._fitting:
            box, room = self.sceneRect(), self.maximumViewportSize()
            factor = min((room.width() - 4) / box.width(), (room.height() - 4) / box.height(), 1.3)
            self.resetTransform()
            self.scale(max(factor, 0.3), max(factor, 0.3))

    def _port_at(self, point: QPointF, output: bool) -> End | None:
        return next(filter(None, (s.port_at(point, output) for s in self.blocks.values())), None)

    def _try(self, edit: Callable[[], str], label: str) -> None:
        try:
            self._document.edit(edit(), label)
        except InputError as error:
            self.refused.emit(str(error))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._fitting, factor = False, 1.15 ** (event.angleDelta().y() / 120)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorUnderMouse)
        self.scale(factor, factor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event.position().toPoint()
        self._pressed_at = self._corners()
        if source := self._port_at(self.mapToScene(point), output=True):
            self._draft = WireShape(source, source)
            self.scene().addItem(self._draft)
            return
        super().mousePressEvent(event)
        item = self.itemAt(point)
        if isinstance(item, BlockShape):
            self.block_chosen.emit(item.name)
        elif isinstance(item, WireShape):
            self.wire_chosen.emit(item.source)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._draft:
            start = self.blocks[self._draft.source.block].port_point(self._draft.source.port, True)
            self._draft.route(start, self.mapToScene(event.position().toPoint()))
        else:
            super().mouseMoveEvent(event)
            if event.buttons():
                route_wires(self.blocks, self.wires)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if draft := self._draft:
            self._draft, source = None, draft.source
            self.scene().removeItem(draft)
            if target := self._port_at(self.mapToScene(event.position().toPoint()), output=False):
                self._try(lambda: edits.connect(self._document, source, target), f"wired {target}")
        elif (
            self._corners().keys() == self._pressed_at.keys()
            and self._corners() != self._pressed_at
        ):
            self._document.go_to(replace(self._document.state, positions=self._corners()), "")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            super().keyPressEvent(event)
            return
        names = {name for name, shape in self.blocks.items() if shape.isSelected()}
        wires = {(wire.source, wire.target) for wire in self.wires if wire.isSelected()}
        self._try(lambda: edits.delete(self._document, names, wires), "deleted")

    def dragEnterEvent(self, event: QDragMoveEvent) -> None:
        event.setAccepted(isinstance(event.source(), QListWidget))

    dragMoveEvent = dragEnterEvent

    def dropEvent(self, event: QDropEvent) -> None:
        if isinstance(source := event.source(), QListWidget):
            self.add_block(source.currentItem().text(), self.mapToScene(event.position().toPoint()))
