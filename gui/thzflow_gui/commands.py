"""The menus and the toolbar."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar, QToolButton

from thzflow.radio.flowgraph import shipped
from thzflow.radio.wiring import estimator_types
from thzflow_gui.theme import THEMES

if TYPE_CHECKING:
    from thzflow_gui.window import Window


def add_commands(window: "Window") -> dict[str, QAction]:
    """Fill the window's menus and its toolbar, and give every action by its text."""
    commands = {action.text(): action for action in window.selection.actions}

    def add(
        places: list[QMenu | QToolBar], text: str, do: Callable[[], object], keys: str = ""
    ) -> QAction:
        action = commands[text] = QAction(text, window, shortcut=QKeySequence(keys))
        action.triggered.connect(lambda: do())
        for place in places:
            place.addAction(action)
        return action

    titles = "&File", "&Edit", "&Link", "&View", "E&xamples"
    file, edit, link, view, examples = map(window.menuBar().addMenu, titles)
    bar = window.addToolBar("Link")
    saving = window.saving
    controller = window.controller
    bar.setMovable(False)
    bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
    add([file], "New", saving.new, "Ctrl+N")
    add([file], "Open…", lambda: window.open_file(saving.choose_existing()), "Ctrl+O")
    add([file], "Save", saving.save, "Ctrl+S")
    add([file], "Save as…", saving.save_as, "Ctrl+Shift+S")
    file.addSeparator()
    add([file], "Save picture…", saving.picture)
    add([file], "Save frame as capture…", saving.capture)
    add([file], "Save traces as CSV…", saving.traces)
    file.addSeparator()
    add([file], "Quit", window.close, "Ctrl+Q")

    add([link, bar], "Run", controller.run, "F5")
    add([link, bar], "Pause", controller.pause, "F6")
    add([link, bar], "Step", controller.step, "F7")
    add([link, bar], "Stop", controller.stop, "F8")
    add([link, bar], "Reset", controller.reset)
    bar.addSeparator()
    rivals = link.addMenu("Compare with…")
    commands[rivals.title()] = rivals.menuAction()
    bar.addAction(rivals.menuAction())
    button = bar.widgetForAction(rivals.menuAction())
    assert isinstance(button, QToolButton)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    add([link, bar], "Sweep…", lambda: window.pages.setCurrentWidget(window.curves), "F9")
    bar.addSeparator()

    add([edit, bar], "Edit graph", window.switch_mode, "F2").setCheckable(True)
    add([edit, bar], "Undo", window.document.undo, "Ctrl+Z")
    add([edit, bar], "Redo", window.document.redo, "Ctrl+Shift+Z")
    add([edit, bar], "Tidy layout", window.canvas.tidy)
    edit.addSeparator()
    edit.addActions(window.selection.actions)
    reload = add([link, bar], "Reload plugins", controller.reload_plugins, "Ctrl+R")
    reload.setVisible(bool(controller.plugins))
    bar.addSeparator()
    commands["Panels show"] = bar.addWidget(window.shown_estimator)

    add([window.disk_bar], "Reload", saving.reload)
    add([window.disk_bar], "Keep mine", window.keep_mine)
    for name, path in shipped().items():
        add([examples], name, partial(window.open_file, path, play=True))
    looks = [add([], "Rearrange panels", window.monitor.arrange)]
    looks += [add([], f"{n.capitalize()} theme", partial(window.use_theme, n)) for n in THEMES]

    def list_docks() -> None:
        view.clear()
        view.addActions([dock.toggleViewAction() for dock in window.docks()])
        view.addSeparator()
        view.addActions(looks)

    def list_rivals() -> None:
        rivals.clear()
        for kind in estimator_types():
            rivals.addAction(kind.replace("&", "&&"), partial(window.compare_with, kind))

    view.aboutToShow.connect(list_docks)
    controller.plugins_reloaded.connect(list_rivals)
    list_rivals()
    return commands
