import numpy as np
from PySide6.QtCore import QRectF

from thzflow import Estimate, Link, Observation, Truth
from thzflow.phy import SPEED_OF_LIGHT, Array, power
from thzflow_gui.messages import View
from thzflow_gui.panels.angles import strong_paths
from thzflow_gui.panels.base import Panel, decibels
from thzflow_gui.panels.viewpoint import Viewpoint

_PIXELS = 90
_MOST_MODES = 4


class DirectionMap(Panel):
    """Azimuth against zenith at a panel: the estimate's power, and the true and estimated paths."""

    title = "Directions"
    wants = (Estimate, Observation)
    cell = (0, 1)
    axes = "Azimuth (deg)", "Zenith (deg)"

    def __init__(self) -> None:
        super().__init__()
        self._image = self.add_power_image()
        self.plot.setRange(xRange=(-90, 90), yRange=(0, 180), padding=0.02)

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return len(Viewpoint.of_link(link).array.axes) > 1

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        if not (estimate and observation):
            return
        end = Viewpoint.of_observation(observation)
        upright = np.allclose(end.array.axes[:, 0], 0)
        self._image.setVisible(upright)
        if upright:
            self._image.setImage(_powers(estimate, observation, end), autoLevels=False)
            self._image.setRect(QRectF(-90, 0, 180, 180))
        else:
            self.plot.setXRange(-180, 180, padding=0.02)
        self.note(f"at the {end.name}")
        for name, source, symbol in (
            ("true", view.first(Truth), "o"),
            ("estimated", estimate, "+"),
        ):
            if source and source.paths and len(source.paths.delays):
                points = end.directions(source.paths)[strong_paths(source.paths)]
                # A flat panel cannot tell front from back, so both are drawn in front.
                azimuth = np.arcsin(np.sin(points.azimuth)) if upright else points.azimuth
                self.curve(name, np.degrees(azimuth), np.degrees(points.zenith), symbol=symbol)


def _powers(estimate: Estimate, observation: Observation, end: Viewpoint) -> Array:
    """What a plane wave from each direction matches of the bin nearest the carrier, in dB.

    In the plane x = 0 the response is one along y times one along z, which makes it cheap.
    """
    k = np.abs(observation.frequencies_hz - observation.carrier_hz).argmin()
    channel = estimate.channel[k]
    columns = channel.reshape(-1, end.array.antennas).T if end.transmits else channel
    columns = columns[:, np.argsort(-power(columns).sum(0))[:_MOST_MODES]]
    cosines = np.linspace(-1, 1, 2 * _PIXELS + 1)
    turn = -2j * np.pi * observation.frequencies_hz[k] / SPEED_OF_LIGHT
    along_y, along_z = (np.exp(turn * np.outer(p, cosines)) for p in end.array.positions.T[1:])
    powers = sum(power((along_z.T * column) @ along_y) for column in columns.T)
    zenith = (np.arange(_PIXELS)[:, None] + 0.5) * np.pi / _PIXELS
    z = np.cos(zenith)
    y = np.sin(zenith) * np.sin(zenith.T - np.pi / 2)
    image = np.asarray(powers)[tuple(np.rint((u + 1) * _PIXELS).astype(int) for u in (z, y))]
    return decibels(image / (image.max() or 1))
