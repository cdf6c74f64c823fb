import numpy as np

from thzflow import Beams, Estimate, Link, Observation
from thzflow.phy import Array, Directions, hermitian, power
from thzflow_gui.messages import View
from thzflow_gui.panels.angles import strong_paths
from thzflow_gui.panels.base import Panel, decibels
from thzflow_gui.panels.ends import LinkEnd

_POINTS, _CANDIDATES = 81, 8


class Squint(Panel):
    """The gain of the larger array's beam over the band, with phases alone and with delays.

    The beam is the first RF chain's if the link has delay lines. Otherwise it is aimed at the
    strongest estimated path, and its delays are ideal.
    """

    title, wants, cell = "Squint", (Estimate, Observation), (0, 2)
    axes = "Frequency (GHz)", "Array gain (dB)"
    _also_wants = (Beams,)

    @classmethod
    def _suits(cls, link: Link) -> bool:
        return LinkEnd.larger(link).array.antennas > 1

    def draw(self, view: View) -> None:
        estimate, observation = view.first(Estimate), view.first(Observation)
        if not (estimate and observation):
            return
        if not (estimate.paths and len(strong := strong_paths(estimate.paths)[:_CANDIDATES])):
            self.note("This estimator gives no path to aim at.")
            return
        end, carrier = LinkEnd.larger(observation), observation.carrier_hz
        points = end.directions(estimate.paths, observation.users)[strong]
        points = Directions(points.azimuth, points.zenith, points.distance)
        aimed, antennas = end.array.steering(points, [carrier])[0], end.array.antennas
        own = _first_chain(view.first(Beams), end)
        phases, delays = own or (aimed[:, 0], end.array.delays(points[:1])[:, 0])
        path = power(hermitian(aimed) @ phases).argmax()
        band = np.linspace(
            min(observation.frequencies_hz), max(observation.frequencies_hz), _POINTS
        )
        wave = end.array.steering(points[path : path + 1], band)[..., 0].conj()
        turns = np.exp(-2j * np.pi * np.outer(band - carrier, delays))
        delayed = f"{view.link.delay_lines} delay lines" if own else "ideal delays"
        for name, beam in (("phases alone", phases), (delayed, phases * turns)):
            gain = power((wave * beam).sum(1)) * antennas / power(phases).sum()
            self.curve(name, band / 1e9, decibels(gain))
        top = 10 * np.log10(antennas)
        self.plot.setYRange(max(self._curves["phases alone"].y.min(), top - 30) - 0.5, top + 0.5)


def _first_chain(beams: Beams | None, end: LinkEnd) -> tuple[Array, Array] | None:
    """Its phases as a receiver's weights, and the delays of the wave that it then matches."""
    if not beams:
        return None
    phases = beams.precoder.conj() if end.transmits else beams.combiner
    delays = beams.tx_delays if end.transmits else beams.rx_delays
    count = end.array.antennas
    return None if delays is None else (phases[:count, 0], -delays[:count, 0])
