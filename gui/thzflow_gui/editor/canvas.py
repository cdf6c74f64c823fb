"""The flowgraph as boxes and wires, to watch and to edit with the mouse."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QDragMoveEvent,
    QDropEvent,
    QMouseEvent,
    QPainter,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QGraphicsView

from thzflow import InputError
from thzflow.flow.files.reader import parse_layout
from thzflow_gui import edits
from thzflow_gui.document import Document, State
from thzflow_gui.editor import restructure
from thzflow_gui.editor.drawing import Drawing
from thzflow_gui.editor.kinds import misfit
from thzflow_gui.editor.palette import TYPE_FORMAT
from thzflow_gui.editor.shapes import BlockShape, WireShape
from thzflow_gui.theme import colours

_SMALLEST, _LARGEST = 0.72, 1.15
"""The scales to which a graph is fitted. One that would be too small to read scrolls."""
Corners = Mapping[str, tuple[float, float]]


class Canvas(QGraphicsView):
    """Drag from an output to an input to wire them, and drop a block on a wire to insert it.

    An edit here moves no other block, and neither scrolls nor scales the view.
    """

    block_chosen = Signal(str)
    block_opened = Signal()
    wire_chosen = Signal(object)
    refused = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.drawing = Drawing(document, self)
        self.setScene(self.drawing)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop)
        self.setAcceptDrops(True)
        self.setMinimumHeight(110)
        self._document = document
        self._fitting = True
        self._draft: WireShape | None = None
        self._pressed_at: Corners = {}
        document.changed.connect(self.rebuild)
        document.moved.connect(self._position)
        self.rebuild()

    @property
    def blocks(self) -> dict[str, BlockShape]:
        return self.drawing.blocks

    @property
    def wires(self) -> list[WireShape]:
        return self.drawing.wires

    def attempt(self, edit: Callable[[], tuple[str, Corners] | str], label: str) -> None:
        """Make an edit, which gives the new text, and may give the places of new blocks."""
        try:
            result = edit()
        except InputError as error:
            self.refused.emit(str(error))
            return
        text, corners = (result, {}) if isinstance(result, str) else result
        if text != self._document.state.text or corners:
            self._fitting = False
            self._document.go_to(State(text, self.drawing.corners() | dict(corners)), label)

    def add_block(self, kind: str, at: QPointF | None = None) -> None:
        """Add a block where there is room, or at a point, and into the wire that is there."""
        name = edits.unused_name(kind, self.blocks)
        corner = self.drawing.free_spot(self.visible()) if at is None else at - QPointF(35, 35)
        wire = None if at is None else self.drawing.wire_at(at)

        def added() -> tuple[str, Corners]:
            text = edits.add_block(self._document, kind)[0]
            corners = {name: (corner.x(), corner.y())}
            if wire:
                layout = parse_layout(text, self._document.file)
                text = restructure.insert(text, layout, name, wire.source, wire.target)
                corners |= self.drawing.room_in(wire, name)
            return text, corners

        self.attempt(added, f"added {name}")
        if name in self.blocks:
            self.ensureVisible(self.blocks[name], 0, 0)
            self.block_chosen.emit(name)

    def visible(self) -> QRectF:
        return self.mapToScene(self.viewport().rect()).boundingRect()

    def tidy(self) -> None:
        """Lay every block out automatically, and fit the view to them."""
        self._document.go_to(replace(self._document.state, positions={}), "")
        self.fit()

    def fit(self) -> None:
        """Show the whole graph, and go on doing so until the user zooms or edits."""
        self._fitting = True
        self._frame()

    def show_faults(self, failure: tuple[str | None, str] | None = None) -> None:
        """Mark the blocks at fault, and the one that failed while running."""
        found = [(fault.block, fault.message) for fault in self._document.faults]
        self.drawing.show_faults(found + ([failure] if failure else []))

    def rebuild(self, label: str = "") -> None:
        self._draft, self._fitting = None, self._fitting or label == "opened"
        self.setBackgroundBrush(QColor(colours.background))
        self.drawing.rebuild()
        self.show_faults()
        self._position()

    def _position(self) -> None:
        self.drawing.position()
        self._frame()

    def _frame(self) -> None:
        if not self._fitting:  # Room may grow to the right and below, which moves nothing.
            seen = self.visible().topLeft()
            self.setSceneRect(self.sceneRect() | self.drawing.extent(list(self.blocks)))
            shift = self.mapFromScene(seen)
            for bar, pixels in (
                (self.horizontalScrollBar(), shift.x()),
                (self.verticalScrollBar(), shift.y()),
            ):
                bar.setValue(bar.value() + pixels)
            return
        self.setSceneRect(self.drawing.itemsBoundingRect().adjusted(-6, -6, 6, 6))
        box = self.sceneRect()
        room = self.maximumViewportSize()
        across = (room.width() - 18) / box.width()
        down = (room.height() - 4) / box.height()
        factor = max(min(across, down, _LARGEST), _SMALLEST)
        self.resetTransform()
        self.scale(factor, factor)
        self.ensureVisible(QRectF(box.topLeft(), box.topLeft()), 0, 0)

    def _point(self, event: QMouseEvent | QDropEvent) -> QPointF:
        return self.mapToScene(event.position().toPoint())

    def _dropped(self, moved: list[str]) -> None:
        """Keep the new places. A loose block that has come to lie on a wire goes into it."""
        wired = {end.block for wire in self.wires for end in (wire.source, wire.target)}
        name = moved[0]
        text = self._document.state.text
        wire = self.drawing.wire_at(self.blocks[name].sceneBoundingRect().center())
        refusal = ""
        corners = self.drawing.corners()
        if wire and len(moved) == 1 and name not in wired:
            try:
                text = restructure.insert(
                    text, self._document.layout, name, wire.source, wire.target
                )
                corners |= self.drawing.room_in(wire, name)
            except InputError as error:
                refusal = str(error)
        self.attempt(lambda: (text, corners), f"inserted {name}")
        if refusal:
            self.refused.emit(refusal)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._fitting:
            self._frame()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._fitting = False
        factor = 1.15 ** (event.angleDelta().y() / 120)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorUnderMouse)
        self.scale(factor, factor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = self.drawing.corners()
        left = event.button() == Qt.MouseButton.LeftButton
        if left and (source := self.drawing.port_at(self._point(event), output=True)):
            self._draft = WireShape(source, source, colours.text)
            self.drawing.addItem(self._draft)
            return
        item = self.itemAt(event.position().toPoint())
        if left:
            super().mousePressEvent(event)
        elif item and not item.isSelected():  # The menu that follows is for this one.
            self.drawing.clearSelection()
            item.setSelected(True)
        if isinstance(item, BlockShape):
            self.block_chosen.emit(item.name)
        elif isinstance(item, WireShape) and left:
            self.wire_chosen.emit(item.source)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
        if not self._draft and isinstance(self.itemAt(event.position().toPoint()), BlockShape):
            self.block_opened.emit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if draft := self._draft:
            start = self.blocks[draft.source.block].port_point(draft.source.port, output=True)
            draft.route(start, self._point(event))
            target = self.drawing.port_at(self._point(event), output=False)
            draft.show_fault(misfit(self._document.layout, draft.source, target) if target else "")
            return
        super().mouseMoveEvent(event)
        wired = {end.block for wire in self.wires for end in (wire.source, wire.target)}
        # Wires stay still under a loose block, so that it can be dropped on one.
        if event.buttons() and wired.intersection(self.drawing.selected_blocks()):
            self.drawing.route()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        corners = self.drawing.corners()
        before = self._pressed_at
        self._pressed_at = {}
        if draft := self._draft:
            self._draft, source, document = None, draft.source, self._document
            self.drawing.removeItem(draft)
            if target := self.drawing.port_at(self._point(event), output=False):
                self.attempt(
                    lambda: edits.connect(document.state.text, document.layout, source, target),
                    f"wired {target}",
                )
        elif moved := [name for name in before if before[name] != corners.get(name, before[name])]:
            self._dropped(moved)

    def dragEnterEvent(self, event: QDragMoveEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(TYPE_FORMAT))

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        self.dragEnterEvent(event)
        self.drawing.clearSelection()
        if wire := self.drawing.wire_at(self._point(event)):
            wire.setSelected(True)

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_block(
            bytes(event.mimeData().data(TYPE_FORMAT).data()).decode(), self._point(event)
        )
