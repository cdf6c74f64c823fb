"""Colours, and the look of the application."""

from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette, QPen
from PySide6.QtWidgets import QApplication, QLabel


@dataclass
class Colours:
    background: str
    surface: str
    raised: str
    line: str
    text: str
    dim: str
    fault: str
    curves: tuple[str, ...]
    shades: tuple[str, ...]
    """Of an image, after the background. The markers of the first curves stand out on them."""

    @property
    def accent(self) -> str:
        return self.curves[0]

    @property
    def warning(self) -> str:
        return self.curves[1]

    def curve(self, number: int) -> str:
        """Each number has its own. After the chosen ones, hues go round by the golden angle."""
        if number < len(self.curves):
            return self.curves[number]
        lightness = QColor(self.accent).lightnessF() + 0.1 * (number % 3 - 1)
        return QColor.fromHslF(number * 0.381966 % 1, 0.65, lightness).name()


THEMES = {
    "dark": Colours(
        *("#11151b", "#1a2029", "#273140", "#46556b", "#dde4ee", "#9caabd", "#ff6b6b"),
        (
            *("#4cc9f0", "#ffb347", "#7be08a", "#f783c8", "#b79cff", "#fff176"),
            *("#ff7a5c", "#2bb5a0", "#5b8cff", "#b5b52f", "#c9a27e", "#e05cff"),
        ),
        ("#2a1a5e", "#6a2c9e", "#c23f9c"),
    ),
    "light": Colours(
        *("#ffffff", "#eff2f6", "#e3e8ef", "#a3aebd", "#1a2029", "#4d5a6c", "#c81e1e"),
        (
            *("#0072b2", "#b85c00", "#12843b", "#c2298a", "#6d3fd1", "#857500"),
            *("#d1341b", "#008580", "#1f3a93", "#5c7a00", "#7a4a21", "#9c1fb5"),
        ),
        ("#f0eafc", "#d5c3f5", "#ae8cea"),
    ),
}
colours = Colours(**vars(THEMES["dark"]))
"""Those of the theme in use. Read them when drawing, since `apply_theme` changes them."""

_Role = QPalette.ColorRole
_LABEL_ROLES = {
    "text": _Role.WindowText,
    "dim": _Role.PlaceholderText,
    "accent": _Role.Link,
    "warning": _Role.LinkVisited,
    "fault": _Role.BrightText,
}


def __getattr__(name: str) -> Any:
    """The first release had a constant for each colour, such as `ACCENT`."""
    if not name.isupper():
        raise AttributeError(name)
    return getattr(colours, name.lower())


def apply_theme(application: QApplication, name: str = "dark") -> None:
    vars(colours).update(vars(THEMES[name]))
    application.setStyle("Fusion")
    palette = QPalette(QColor(colours.raised), QColor(colours.surface))
    for roles, colour in (
        ((_Role.Base, _Role.ToolTipBase, _Role.HighlightedText), colours.background),
        ((_Role.Text, _Role.ButtonText, _Role.ToolTipText), colours.text),
        ((_Role.Highlight,), colours.accent),
        *(((role,), getattr(colours, tone)) for tone, role in _LABEL_ROLES.items()),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (_Role.ButtonText, _Role.WindowText, _Role.Text):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colours.line))
    application.setPalette(palette)
    pg.setConfigOptions(background=colours.background, foreground=colours.dim, antialias=True)


def plain_label(text: str = "", tone: str = "text") -> QLabel:
    """A label that wraps, follows the theme, and never reads its text as HTML."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setForegroundRole(_LABEL_ROLES[tone])
    return label


def plot_pen(colour: str, width: float = 1.0, dashes: tuple[float, ...] = ()) -> QPen:
    """pyqtgraph counts a pen's width in the screen's own pixels, however small they are."""
    density = max(screen.devicePixelRatio() for screen in QGuiApplication.screens())
    pen: QPen = pg.mkPen(colour, width=width * density, dash=list(dashes) or None)
    return pen
