import numpy as np
from PySide6.QtCore import QRectF

from thzflow import Estimate, Link, Observation, Truth
from thzflow.phy import Array, LinearArray, Paths, hermitian, power
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel, decibels


def strong_paths(paths: Paths) -> Array:
    """The indices of those that are worth a marker, the strongest first."""
    order = np.argsort(-paths.powers)[:200]
    return np.extract(paths.powers[order] > paths.powers.max(initial=0) * 1e-5, order)


class AngleMap(Panel):
    """The estimate's power over both angles, with the true and the estimated paths."""

    title = "Angles"
    wants = (Estimate, Observation)
    cell = (0, 1)
    axes = "Departure (cos θ)", "Arrival (cos θ)"

    def __init__(self) -> None:
        super().__init__()
        self._image = self.add_power_image()
        self.plot.setRange(xRange=(-1, 1), yRange=(-1, 1), padding=0.03)

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return len(link.rx.array.axes) < 2 and len(link.tx.array.axes) < 2

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        truth = view.first(Truth)
        if not (estimate and observation):
            return
        lines = all(
            isinstance(a.of_one_user, LinearArray)
            for a in (observation.rx_array, observation.tx_array)
        )
        self._image.setVisible(lines)
        if lines:
            self._draw_powers(estimate, observation)
            if observation.users > 1:
                self.note("The users share the departure axis.")
        else:
            self.note("θ is from the y axis.")
        for name, source, symbol in (("true paths", truth, "o"), ("estimated", estimate, "+")):
            paths = getattr(source, "paths", None)
            if paths and len(paths.delays):
                strong = strong_paths(paths)
                _, rx, tx = observation.channel_shape  # One antenna has no direction.
                x = paths.cos_tx[strong] if tx > 1 else np.zeros(len(strong))
                y = paths.cos_rx[strong] if rx > 1 else np.zeros(len(strong))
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
        rows, columns = powers.shape
        self._image.setImage(decibels(powers / (powers.max() or 1)), autoLevels=False)
        self._image.setRect(QRectF(_first_edge(columns), _first_edge(rows), 2, 2))


def _first_edge(pixels: int) -> float:
    """The first pixel is centred on a cosine of -1, unless it is the only one."""
    return -1 - 1 / pixels if pixels > 1 else -1
