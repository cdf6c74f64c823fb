"""The commands for what is selected on the canvas, with the keys of GNU Radio Companion."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QApplication, QInputDialog

from thzflow_gui import edits
from thzflow_gui.document import Document
from thzflow_gui.editor import restructure
from thzflow_gui.editor.canvas import Canvas, Corners


class Selection:
    """`actions` are in the canvas's own menu too, and their keys work while it has the focus."""

    def __init__(self, canvas: Canvas, document: Document) -> None:
        self._canvas = canvas
        self._document = document
        commands: dict[str, tuple[Callable[[], None], list[str]]] = {
            "Cut": (self._cut, ["Ctrl+X"]),
            "Copy": (self._copy, ["Ctrl+C"]),
            "Paste": (self._paste, ["Ctrl+V"]),
            "Delete": (self._delete, ["Del", "Backspace"]),
            "Select all": (lambda: self._select(list(canvas.blocks)), ["Ctrl+A"]),
            "Rename…": (self._rename, ["R"]),
            "Enable": (partial(self._switch, None), ["E"]),
            "Disable": (partial(self._switch, "disabled"), ["D"]),
            "Bypass": (partial(self._switch, "bypassed"), ["B"]),
        }
        self.actions = []
        for text, (do, keys) in commands.items():
            action = QAction(text, canvas, shortcutContext=Qt.ShortcutContext.WidgetShortcut)
            action.setShortcuts(list(map(QKeySequence, keys)))
            action.triggered.connect(lambda _=False, do=do: do())
            self.actions.append(action)
        canvas.addActions(self.actions)
        canvas.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        canvas.block_opened.connect(self._rename, Qt.ConnectionType.QueuedConnection)

    def ask_for_name(self, old: str) -> str:
        return QInputDialog.getText(self._canvas, "Rename", "The block's name:", text=old)[
            0
        ].strip()

    def _names(self) -> list[str]:
        return self._canvas.drawing.selected_blocks()

    def _select(self, names: list[str]) -> None:
        for name, shape in self._canvas.blocks.items():
            shape.setSelected(name in names)

    def _copy(self) -> None:
        if names := self._names():
            QApplication.clipboard().setText(restructure.copied(self._document.layout, names))

    def _cut(self) -> None:
        self._copy()
        self._delete()

    def _paste(self) -> None:
        """The copies stand as their originals do, below the rest of the graph."""
        drawing = self._canvas.drawing
        before = set(self._canvas.blocks)

        def pasted() -> tuple[str, Corners]:
            text, names = restructure.paste(self._document, QApplication.clipboard().text())
            models = [name for name in names if name in before]
            drop = drawing.extent(list(before)).bottom() + 30 - drawing.extent(models).top()
            corners = drawing.corners()
            return text, {names[n]: (corners[n][0], corners[n][1] + drop) for n in models}

        self._canvas.attempt(pasted, "pasted")
        if new := [name for name in self._canvas.blocks if name not in before]:
            self._select(new)
            self._canvas.ensureVisible(drawing.extent(new), 0, 0)

    def _delete(self) -> None:
        names = set(self._names())
        wires = {(wire.source, wire.target) for wire in self._canvas.wires if wire.isSelected()}
        self._canvas.attempt(lambda: edits.delete(self._document, names, wires), "deleted")

    def _switch(self, state: str | None) -> None:
        names = self._names()
        text = self._document.state.text
        label = f"{state or 'enabled'} {', '.join(names)}"
        self._canvas.attempt(lambda: edits.switch(text, names, state), label)

    def _rename(self) -> None:
        old = next(iter(self._names()), "")
        if old and (new := self.ask_for_name(old)) not in ("", old):
            corner = {new: self._canvas.drawing.corners()[old]}
            self._canvas.attempt(
                lambda: (restructure.rename(self._document, old, new), corner), f"renamed {old}"
            )
            self._select([new, old])
