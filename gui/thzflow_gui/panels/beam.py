import numpy as np

from thzflow import Estimate, Link, Observation
from thzflow.phy import LinearArray, hermitian, power
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel, decibels


class BeamPattern(Panel):
    """A transmit beam at the band's edges and its carrier: the squint is their offset."""

    title = "Beam"
    wants = (Estimate, Observation)
    cell = (0, 2)
    axes = "Departure (cos θ)", "Array gain (dB)"

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return isinstance(link.tx.joint_array, LinearArray) and link.tx.antennas > 1

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        if not (estimate and observation):
            return
        array = observation.tx_array
        carrier = observation.carrier_hz
        if not isinstance(array, LinearArray):
            return
        atoms = array.steering(array.grid(4 * array.antennas), [carrier])[0]
        if observation.data and view.link.data_beams == "steered":
            beam = observation.data.precoders[0, :, 0]
        else:  # A random beam shows no squint, so aim one where the estimate is strongest.
            strongest = estimate.channel[power(estimate.channel).sum((1, 2)).argmax()]
            beam = atoms[:, power(strongest @ atoms).sum(0).argmax()]
            self.note("aimed at the estimate")
        peak = array.grid(atoms.shape[1])[power(hermitian(atoms) @ beam).argmax()]
        reach = min(7 / array.antennas, 1)
        x = np.clip(peak, reach - 1, 1 - reach) + np.linspace(-reach, reach, 161)
        frequencies = [observation.frequencies_hz.min(), carrier, observation.frequencies_hz.max()]
        gains = power(hermitian(array.steering(x, frequencies)) @ beam) / power(beam).sum()
        for frequency, gain in zip(frequencies, gains, strict=True):
            self.curve(f"{frequency / 1e9:.4g} GHz", x, decibels(gain * array.antennas))
        top = 10 * np.log10(array.antennas)
        self.plot.setYRange(top - 35, top + 1, padding=0)
