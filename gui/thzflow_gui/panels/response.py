"""The true and the estimated channel, across frequency and across delay."""

import numpy as np

from thzflow import Estimate, Observation, Truth
from thzflow.phy import Array, power
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel, decibels


class Response(Panel):
    """The mean |H[k]|² of an antenna pair."""

    title = "Response"
    wants = (Estimate, Observation)
    cell = (0, 2)
    axes = "Frequency (GHz)", "Power (dB)"

    def profile(self, channel: Array, observation: Observation) -> tuple[Array, Array]:
        order = np.argsort(observation.frequencies_hz)
        return observation.frequencies_hz[order] / 1e9, power(channel).mean((1, 2))[order]

    def draw(self, view: View) -> None:
        estimate = view.first(Estimate)
        observation = view.first(Observation)
        truth = view.first(Truth)
        if not (estimate and observation):
            return
        channels = {"estimate": estimate.channel}
        if truth:
            channels |= {"error": estimate.channel - truth.channel, "true": truth.channel}
        for name, channel in channels.items():
            x, powers = self.profile(channel, observation)
            self.curve(name, x, decibels(powers, 1e-8), dashed=name == "true")


class DelayProfile(Response):
    """The same, after the inverse FFT."""

    title = "Delays"
    axes = "Delay (symbols)", "Power (dB)"

    def profile(self, channel: Array, observation: Observation) -> tuple[Array, Array]:
        taps = np.fft.ifft(channel[observation.fft_order], axis=0)
        return np.arange(len(taps)), power(taps).mean((1, 2))
