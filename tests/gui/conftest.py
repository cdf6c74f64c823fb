import os

os.environ["QT_QPA_PLATFORM"] = "offscreen"

import pytest
from PySide6.QtWidgets import QMessageBox

from thzflow import load_plugin
from thzflow_gui.theme import apply_theme
from thzflow_gui.window import Window


@pytest.fixture
def open_window(qtbot, qapp):
    """Open a real window. At the end it is closed, and what is unsaved is discarded."""
    apply_theme(qapp)
    windows = []

    def make(file, plugins=()):
        for plugin in plugins:
            load_plugin(plugin)
        windows.append(window := Window(file, list(plugins)))
        window.resize(1280, 800)
        with qtbot.waitExposed(window):
            window.show()
        return window

    yield make
    for window in windows:
        window.saving.ask = lambda *_: QMessageBox.StandardButton.Discard
        window.close()
        window.deleteLater()
