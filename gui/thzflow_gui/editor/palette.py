"""The searchable list of block types."""

import html

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from thzflow.flow.describe import summary
from thzflow.flow.layout import SUBGRAPH
from thzflow.flow.plugins import registry
from thzflow_gui.edits import Included
from thzflow_gui.theme import DIM, plain_label


class Palette(QWidget):
    """Enter, a double click or a drag to the canvas adds a block."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Search blocks", clearButtonEnabled=True)
        self.types = QListWidget()
        self.types.setDragEnabled(True)
        hint = (
            "Drag a block to the canvas, or press Enter. Drag from an output to an input to wire."
        )
        column = QVBoxLayout(self)
        for widget in (self.search, self.types, plain_label(hint, DIM)):
            column.addWidget(widget)
        self.search.textChanged.connect(self.fill)
        self.search.returnPressed.connect(lambda: self._choose(self.types.currentItem()))
        self.types.itemActivated.connect(self._choose)
        self.fill()

    def fill(self) -> None:
        """List the types that match the search, those that match by name first."""
        wanted = self.search.text().strip().lower()
        known = {
            name: summary(cls) for name, cls in (registry().types() | {SUBGRAPH: Included}).items()
        }
        found = [name for name in known if wanted in f"{name} {known[name]}".lower()]
        self.types.clear()
        for name in sorted(found, key=lambda name: (name != wanted, wanted not in name)):
            QListWidgetItem(name, self.types).setToolTip(f"<p>{html.escape(known[name])}</p>")
        self.types.setCurrentRow(0)

    def _choose(self, item: QListWidgetItem | None) -> None:
        if item:
            self.chosen.emit(item.text())
