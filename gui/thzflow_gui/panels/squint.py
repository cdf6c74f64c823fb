import numpy as np

from thzflow import Beams, Estimate, Link, Observation
from thzflow.phy import Array, Directions, hermitian, power
from thzflow_gui.messages import View
from thzflow_gui.panels.angles import strong_paths
from thzflow_gui.panels.base import Panel, decibels
from thzflow_gui.panels.viewpoint import Viewpoint

_POINTS = 81
_CANDIDATES = 8


class Squint(Panel):
    """The gain of the larger array's beam over the band, with phases alone and with delays.

    The beam is the first RF chain's if the link has delay lines. Otherwise it is aimed at the
    strongest estimated path, and its delays are ideal.
    """

    title = "Squint"
    wants = (Estimate, Observation)
    cell = (0, 2)
    axes = "Frequency (GHz)", "Array gain (dB)"
    also_wants = (Beams,)

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return Viewpoint.of_link(link).array.antennas > 1

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        if not (estimate and observation):
            return
        if not (estimate.paths and len(strong := strong_paths(estimate.paths)[:_CANDIDATES])):
            self.note("This estimate has no path to aim at.")
            return
        end = Viewpoint.of_observation(observation)
        carrier = observation.carrier_hz
        points = end.directions(estimate.paths)[strong]
        points = Directions(points.azimuth, points.zenith, points.distance)
        aimed = end.array.steering(points, [carrier])[0]
        antennas = end.array.antennas
        own = _first_chain(view.first(Beams), end)
        phases, delays = own or (aimed[:, 0], end.array.delays(points[:1])[:, 0])
        path = power(hermitian(aimed) @ phases).argmax()
        band = np.linspace(
            min(observation.frequencies_hz), max(observation.frequencies_hz), _POINTS
        )
        wave = end.array.steering(points[path : path + 1], band)[..., 0].conj()
        turns = np.exp(-2j * np.pi * np.outer(band - carrier, delays))
        delayed = f"{view.link.delay_lines} delay lines" if own else "ideal delays"
        gains_db = {}
        for name, beam in (("phases alone", phases), (delayed, phases * turns)):
            gain = power((wave * beam).sum(1)) * antennas / power(phases).sum()
            gains_db[name] = decibels(gain)
            self.curve(name, band / 1e9, gains_db[name])
        top = 10 * np.log10(antennas)
        self.plot.setYRange(max(gains_db["phases alone"].min(), top - 30) - 0.5, top + 0.5)


def _first_chain(beams: Beams | None, end: Viewpoint) -> tuple[Array, Array] | None:
    """Its phases as a receiver's weights, and the delays of the wave that it then matches."""
    if not beams:
        return None
    phases = beams.precoder.conj() if end.transmits else beams.combiner
    delays = beams.tx_delays if end.transmits else beams.rx_delays
    count = end.array.antennas
    return None if delays is None else (phases[:count, 0], -delays[:count, 0])
