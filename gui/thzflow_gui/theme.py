"""Colours, and the look of the application."""

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QLabel

BACKGROUND, SURFACE, RAISED, LINE = "#11151b", "#1a2029", "#273140", "#46556b"
TEXT, DIM, FAULT = "#dde4ee", "#93a1b5", "#ff6b6b"
CURVES = ("#4cc9f0", "#ffb347", "#7be08a", "#f783c8", "#b79cff", "#fff176", "#ff8a70", "#5eead4")
ACCENT = CURVES[0]


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette(QColor(RAISED), QColor(SURFACE))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase, role.HighlightedText), BACKGROUND),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), TEXT),
        ((role.Highlight,), ACCENT),
        ((role.PlaceholderText,), DIM),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.ButtonText, role.WindowText, role.Text):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(LINE))
    application.setPalette(palette)
    pg.setConfigOptions(background=BACKGROUND, foreground=DIM, antialias=True)


def plain_label(text: str = "", colour: str = "") -> QLabel:
    """A label that wraps, and never reads its text as HTML."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    if colour:
        label.setStyleSheet(f"color: {colour}")
    return label
