"""The widgets that hold one value. None takes the wheel, which scrolls the panel around them."""

import math
import operator

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QWheelEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QSlider

from thzflow.common.units import format_quantity
from thzflow.flow.declare.params import REQUIRED, Param
from thzflow.phy import Array

_SPANS = {"K": 1.2, "Pa": 1.5, "Hz": 4.0}
"""The factor by which a slider reaches up and down, where ten would be too far."""
_DECIBELS = 30
_STOPS = 41


class Choice(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Entry(QLineEdit):
    """A typed value. The up and down keys step a number."""

    def __init__(self, parameter: Param) -> None:
        super().__init__(placeholderText="required" if parameter.default is REQUIRED else "not set")
        self._parameter = parameter

    def keyPressEvent(self, event: QKeyEvent) -> None:
        sign = {Qt.Key.Key_Up.value: 1, Qt.Key.Key_Down.value: -1}.get(event.key())
        parameter = self._parameter
        if not sign or parameter.kind not in (int, float):
            super().keyPressEvent(event)
            return
        try:
            value = parameter.convert(self.text())
        except ValueError:
            return
        linear = parameter.kind is int or parameter.unit.startswith("dB") or not value
        value = value + sign if linear else float(f"{value * 1.1**sign:.3g}")
        self.setText(format_quantity(value, parameter.unit))
        self.editingFinished.emit()


class Slider(QSlider):
    """Round values about the present one. `passed` follows a drag, and `chosen` its end."""

    passed = Signal(str)
    chosen = Signal(str)

    def __init__(self, parameter: Param) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._parameter = parameter
        self._stops = list[float]()
        self.setTracking(False)
        self.setPageStep(2)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.sliderMoved.connect(lambda stop: self.passed.emit(self._text(stop)))
        self.valueChanged.connect(lambda stop: self.chosen.emit(self._text(stop)))

    def show_value(self, text: str) -> None:
        """A value at an end of the range, or off its stops, moves the range to lie about it."""
        try:
            value = float(self._parameter.convert(text))
        except (ValueError, TypeError):
            self.hide()
            return
        if not any(math.isclose(value, stop, rel_tol=1e-8) for stop in self._stops[1:-1]):
            self._stops = stops_about(self._parameter, value)
        self.blockSignals(True)
        self.setRange(0, len(self._stops) - 1)
        self.setValue(int(np.abs(np.subtract(self._stops, value)).argmin()))
        self.blockSignals(False)
        self.setHidden(len(self._stops) < 2)

    def _text(self, stop: int) -> str:
        return format_quantity(self._stops[stop], self._parameter.unit)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def stops_about(parameter: Param, value: float) -> list[float]:
    """Round values that a numeric parameter allows, with `value` among them."""
    unit = parameter.unit
    size = abs(value)
    stops: Array
    if unit.startswith("dB"):
        stops = np.arange(-_DECIBELS, _DECIBELS + 1) + round(value)
    elif parameter.kind is int:
        step = 2 ** max(int(size).bit_length() - 5, 0)
        stops = np.arange(0, max(3 * size, 8) + 1, step)
    elif unit.startswith("rad"):
        stops = np.radians(np.arange(-180, 181))
    else:
        span = _SPANS.get(unit, 10.0)
        middle = size or {"s": 1e-9, "Hz": 1e4}.get(unit, 1.0)
        wide = np.geomspace(middle / span, middle * span, _STOPS) * (-1 if value < 0 else 1)
        stops = np.array([float(f"{stop:.{2 + (span < 2)}g}") for stop in wide])
    others = (stop for stop in stops.tolist() if not math.isclose(stop, value, rel_tol=1e-8))
    return sorted({value, *(stop for stop in others if _allows(parameter, stop))})


def _allows(parameter: Param, value: float) -> bool:
    return all(getattr(operator, sign)(value, limit) for sign, limit in parameter.limits.items())
