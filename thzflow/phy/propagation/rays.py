"""From rays to a channel: the paper's model in each bin, and the physical one in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.linalg import Array, chunks, power
from thzflow.phy.modem.pulses import fold, pulse_taps, raised_cosine_spectrum
from thzflow.phy.propagation.paths import Paths

_MARGIN = 112
"""Taps computed beyond the span, so that what rings on does not wrap around into it."""
_STEP = 1e-5
"""Symbols, for the central difference that gives a pulse's slope."""


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays between two arrays, with `delays` in symbols, seen through taps 0 … `span` - 1.

    `amplitude` maps frequencies (F,) to each ray's complex gain between two antennas, (F, P),
    without the phase slope of its delay.
    """

    cos_rx: Array
    """(P,): cos θ of each arrival, for a line along y"""
    cos_tx: Array
    """(P,): cos θ of each departure"""
    delays: Array
    """(P,): in symbols"""
    amplitude: Callable[[Array], Array]
    """Maps frequencies (F,) to gains (F, P)"""
    rolloff: float
    """Of the raised cosine"""
    span: int
    """The number of taps"""
    arrivals: Directions | None = None
    """Where each ray comes from. Together with `departures`, it holds in place of the cosines."""
    departures: Directions | None = None
    """Where each ray goes to"""
    direct: int | None = None
    """The ray that has a length for each pair of antennas"""
    absorption: Callable[[Array], Array] | None = None
    """Maps frequencies to the air's loss of power a metre, for the direct ray's many lengths"""
    offsets: Array | float = 0.0
    """What `amplitude` adds to each delay, in symbols, to give that where the phases count from"""

    @cached_property
    def ends(self) -> tuple[Directions, Directions]:
        """The directions of arrival and of departure."""
        if self.arrivals is None or self.departures is None:
            arrivals = Directions.of_cosines(self.cos_rx)
            departures = Directions.of_cosines(self.cos_tx, departing=True)
            return arrivals, departures
        return self.arrivals, self.departures

    def paths(self, frequencies_hz: Array, antenna_pairs: int) -> Paths:
        """The paper's gains, √(N_R N_T) · α(f_k) · Σ_l p(l - τ) exp(-j2πkl/K), in FFT order."""
        alpha = np.sqrt(antenna_pairs) * self.amplitude(frequencies_hz)
        bins = len(frequencies_hz)
        gains = np.empty(alpha.shape, complex)
        slopes = np.empty(alpha.shape, complex)
        for part in chunks(len(self.delays), 3 * max(self.span, bins)):
            delays = self.delays[part]
            nudged = np.concatenate([delays, delays - _STEP, delays + _STEP])
            pulses = fold(pulse_taps(nudged, self.rolloff, self.span), bins)
            on_time, earlier, later = np.split(pulses, 3, axis=1)
            gains[:, part] = alpha[:, part] * on_time
            slopes[:, part] = alpha[:, part] * (later - earlier) / (2 * _STEP)
        return self._with_gains(frequencies_hz, gains, slopes)

    def late_share(self, taps: int, carrier_hz: float) -> float:
        """The share of the rays' power, each taken alone, that falls after the first `taps`."""
        pulses = pulse_taps(self.delays, self.rolloff, self.span)
        profile = pulses**2 @ power(self.amplitude(np.array([carrier_hz]))[0])
        return float(profile[taps:].sum() / profile.sum())

    def response(
        self,
        rx_array: AntennaArray,
        tx_array: AntennaArray,
        bandwidth: float,
        bins: int,
        lead: int = 0,
    ) -> tuple[Array, Array]:
        """The taps (span, N_R, N_T) that each antenna pair sees at its own delay, and their FFT.

        Sampling once a symbol adds each frequency of the band to its alias in the roll-off. With
        `lead`, that many taps before tap 0 come first.
        """
        inside = np.fft.fftfreq(lead + self.span + _MARGIN)
        aliases = inside - np.where(inside < 0, -1, 1)
        pairs = rx_array.antennas * tx_array.antennas
        spectrum = np.zeros((len(inside), rx_array.antennas, tx_array.antennas), complex)
        edge = (1 + self.rolloff) / 2
        for part in chunks(len(inside), max(len(self.delays), pairs)):
            for offsets in (inside[part], aliases[part]):
                frequencies = rx_array.carrier_hz + np.clip(offsets, -edge, edge) * bandwidth
                pulse = raised_cosine_spectrum(offsets, self.rolloff)[:, None]
                turns = np.exp(-2j * np.pi * np.outer(offsets, self.delays + lead))
                paths = self._with_gains(frequencies, self.amplitude(frequencies) * pulse * turns)
                spectrum[part] += paths.channel(rx_array, tx_array, frequencies)
        taps = np.fft.ifft(spectrum, axis=0)[: lead + self.span] * np.sqrt(pairs)
        return taps, fold(taps, bins, -lead)

    def _with_gains(self, frequencies: Array, gains: Array, slopes: Array | None = None) -> Paths:
        absorption = None
        if self.absorption and self.direct is not None:
            absorption = self.absorption(frequencies)
        return Paths(
            cos_rx=self.cos_rx,
            cos_tx=self.cos_tx,
            delays=self.delays,
            gains=gains,
            gain_slopes=slopes,
            arrivals=self.arrivals,
            departures=self.departures,
            direct=self.direct,
            absorption_per_m=absorption,
        )


def centred(rays: Rays, rx_array: AntennaArray, tx_array: AntennaArray, bandwidth: float) -> Rays:
    """These rays, with gains and delays that hold between the centres of the arrays.

    A line's steering vectors count from its first antenna, so each gain takes on the way there.
    """
    arrivals, departures = rays.ends
    seconds = -rx_array.centre_delays(arrivals) - tx_array.centre_delays(departures)

    def amplitude(frequencies: Array) -> Array:
        turn: Array = np.exp(-2j * np.pi * np.outer(frequencies, seconds))
        return turn * rays.amplitude(frequencies)

    return replace(rays, amplitude=amplitude, offsets=seconds * bandwidth)
