"""The block types by category, with a search and the help of the one that is selected."""

import html
from collections.abc import Sequence

from PySide6.QtCore import QMimeData, Qt, Signal
from PySide6.QtWidgets import (
    QLineEdit,
    QTextBrowser,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from thzflow import Parameters
from thzflow.flow.declare.describe import describe_type, summary
from thzflow.flow.files.layout import SUBGRAPH
from thzflow.flow.plugins.loading import registry
from thzflow_gui.edits import Included

TYPE_FORMAT = "application/x-thzflow-block-type"
_CATEGORIES = {"io": "Files and sockets", "sync": "Synchronisation"}
_HINT = (
    "Drag a block to the canvas or onto a wire, or press Enter. Drag from an output to an input "
    "to wire them. Ports of one colour carry one type, and a hollow one is optional."
)


class _Tree(QTreeWidget):
    def mimeData(self, items: Sequence[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(TYPE_FORMAT, items[0].text(0).encode())
        return data


class Palette(QWidget):
    """Enter, a double click or a drag to the canvas adds a block."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Search blocks", clearButtonEnabled=True)
        self.types = _Tree()
        self.help = QTextBrowser()
        self.types.setHeaderHidden(True)
        self.types.setIndentation(12)
        self.types.setDragEnabled(True)
        self.help.setPlainText(_HINT)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        for widget, share in ((self.search, 0), (self.types, 1), (self.help, 1)):
            column.addWidget(widget, share)
        self.search.textChanged.connect(self.fill)
        self.search.returnPressed.connect(lambda: self._choose(self.types.currentItem()))
        self.types.itemActivated.connect(self._choose)
        self.types.currentItemChanged.connect(
            lambda item: self.explain(item.text(0) if item else "")
        )
        self.fill()

    def fill(self) -> None:
        """List the types that match the search, and select the one that matches best."""
        wanted = self.search.text().strip().lower()
        items = {}
        self.types.clear()
        categories: dict[str, QTreeWidgetItem] = {}
        for name, cls in _types().items():
            if wanted in f"{name} {summary(cls)}".lower():
                if (title := _category(cls)) not in categories:
                    categories[title] = QTreeWidgetItem(self.types, [title])
                    categories[title].setFlags(Qt.ItemFlag.ItemIsEnabled)
                    categories[title].setExpanded(bool(wanted))
                items[name] = QTreeWidgetItem(categories[title], [name])
        if wanted and items:
            self.types.setCurrentItem(
                items[min(items, key=lambda n: (n != wanted, wanted not in n))]
            )

    def explain(self, kind: str) -> None:
        """Show a type's description, ports and parameters."""
        if (cls := _types().get(kind)) is None:
            return
        about = describe_type(cls, kind)
        entries = [(p["port"], f"{p['side']}, {p['carries']}") for p in about["ports"]]
        entries += [(p["parameter"], p["meaning"]) for p in about["parameters"]]
        parts = [f"<b>{html.escape(kind)}</b>", *map(html.escape, about["doc"].split("\n\n"))]
        parts.append("<br>".join(f"<b>{html.escape(a)}</b>: {html.escape(b)}" for a, b in entries))
        self.help.setHtml("".join(f"<p>{part}</p>" for part in parts))

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item and item.parent():
            self.chosen.emit(item.text(0))


def _types() -> dict[str, type[Parameters]]:
    return {**registry().types(), SUBGRAPH: Included}


def _category(cls: type) -> str:
    """A built-in block's is the folder that it is in."""
    package, _, rest = cls.__module__.partition(".")
    folder = rest.partition(".")[0] if package == "thzflow_blocks" else "plugins"
    return "Streams" if cls is Included else _CATEGORIES.get(folder, folder.capitalize())
