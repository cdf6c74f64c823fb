from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from thzflow import Estimate, Link, Observation, Truth
from thzflow.phy import Array, LinearArray, Paths, hermitian, power
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel, decibels
from thzflow_gui.theme import colours

_RANGE_DB = 40


def power_image(plot: Any) -> Any:
    """An image of decibels under the strongest, with its colour bar."""
    image = pg.ImageItem(axisOrder="row-major")
    shades = pg.ColorMap(None, [colours.background, *colours.shades])
    plot.addItem(image)
    plot.showGrid(x=False, y=False)
    pg.ColorBarItem((-_RANGE_DB, 0), 8, shades, "Power (dB)", False).setImageItem(image, plot)
    return image


def strong_paths(paths: Paths) -> Array:
    """The indices of those that are worth a marker, the strongest first."""
    order = np.argsort(-paths.powers)[:200]
    return np.extract(paths.powers[order] > paths.powers.max(initial=0) * 1e-5, order)


class AngleMap(Panel):
    """The estimate's power over both angles, with the true and the estimated paths."""

    title, wants, cell = "Angles", (Estimate, Observation), (0, 1)
    axes = "Departure (cos θ)", "Arrival (cos θ)"

    def __init__(self) -> None:
        super().__init__()
        self._image = power_image(self.plot)
        self.plot.setRange(xRange=(-1, 1), yRange=(-1, 1), padding=0.03)

    @classmethod
    def _suits(cls, link: Link) -> bool:
        return len(link.rx_array.axes) < 2 and len(link.tx_array.axes) < 2

    def draw(self, view: View) -> None:
        estimate, observation, truth = map(view.first, (Estimate, Observation, Truth))
        if not (isinstance(estimate, Estimate) and isinstance(observation, Observation)):
            return
        lines = all(
            isinstance(a.of_one_user, LinearArray)
            for a in (observation.rx_array, observation.tx_array)
        )
        self._image.setVisible(lines)
        if lines:
            self._draw_powers(estimate, observation)
            self.note("The users share the departure axis." * (observation.users > 1))
        else:
            self.note("θ is from the y axis.")
        for name, source, symbol in (("true paths", truth, "o"), ("estimated", estimate, "+")):
            paths = getattr(source, "paths", None)
            if paths and len(paths.delays):
                strong = strong_paths(paths)
                _, rx, tx = observation.channel_shape  # One antenna has no direction.
                x, y = paths.cos_tx[strong] * (tx > 1), paths.cos_rx[strong] * (rx > 1)
                self.curve(name, x, y, symbol=symbol)

    def _draw_powers(self, estimate: Estimate, observation: Observation) -> None:
        if estimate.power_map is not None and all(grid is None for grid in estimate.grids):
            powers = estimate.power_map.sum(0)
        else:
            every = slice(None, None, max(1, estimate.channel.size // 4096))
            rx, tx = (
                array.steering(array.grid(), observation.frequencies_hz[every])
                for array in (observation.rx_array, observation.tx_array)
            )
            powers = power(hermitian(rx) @ estimate.channel[every] @ tx).sum(0)
        _, *antennas = observation.channel_shape  # One antenna hears all directions alike.
        powers = powers.sum(tuple(i for i in (0, 1) if antennas[i] == 1), keepdims=True)
        left, bottom = (-1 - (count > 1) / count for count in powers.shape[::-1])
        self._image.setImage(decibels(powers / (powers.max() or 1)), autoLevels=False)
        self._image.setRect(QRectF(left, bottom, 2, 2))
