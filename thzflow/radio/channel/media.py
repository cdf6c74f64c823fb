"""The second stage: the medium between one transmitter's antennas and the receiver's."""

from typing import NamedTuple

import numpy as np

from thzflow.phy.factors import Factors, by_antenna, in_parts
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.window import Window
from thzflow.radio.channel.radiation import Radiation
from thzflow.radio.link import Link

_PULSE_TAILS = 0.01
"""The share that the tails of rays within the guard may put past it, at the usual roll-offs."""


class Spill(NamedTuple):
    """The shares of the power that miss the guard."""

    early: float
    """Before the window"""
    late: float
    """Past the guard"""
    interference: float
    """What would interfere with other blocks"""


class Medium:
    """Unless a subclass says otherwise, each block passes alone through H[k] in each bin."""

    channel: Factors
    """H, (K, N_R, N_T)"""
    gain: float
    """The mean power gain between two antennas"""
    spill: Spill
    paths: Paths | None = None
    sampled: float = 1.0
    """The share of the paths' power that the samples catch"""

    def carry(self, radiation: Radiation) -> Array:
        """What arrives, (blocks, samples, N_R)."""
        blocks = len(radiation.samples)
        bins, rx_antennas, tx_antennas = self.channel.shape
        arriving = np.empty((blocks, bins, rx_antennas), complex)
        for some, part in in_parts(self.channel, blocks * max(rx_antennas, tx_antennas)):
            columns = radiation.in_bins(some).transpose(1, 2, 0)
            arriving[:, some] = (part @ columns).transpose(2, 0, 1)
        return radiation.layout.with_prefix(np.fft.ifft(arriving, axis=1, out=arriving))


class RaysByBin(Medium):
    """The paper's model: the H[k] of some rays. Their response may be `cut` at a tap."""

    def __init__(self, link: Link, window: Window, cut: int | None) -> None:
        rays = window.rays
        pairs = link.rx.antennas * link.tx.antennas
        self.paths = paths = rays.paths(link.frequencies_hz, pairs)
        self.channel = paths.factors(link.rx.array, link.tx.array, link.frequencies_hz)
        self.gain = self.channel.energies.sum() / np.prod(self.channel.shape)
        unsampled = power(rays.amplitude(link.frequencies_hz)).mean(0).sum()
        self.sampled = float(paths.powers.sum() / pairs / (unsampled or 1))

        early, late = window.shares_outside()
        if cut and cut <= link.taps:
            late = 0.0
        # This model cuts precursors off, so only a whole ray that is early counts.
        interference = 0.0
        if rays.delays.min().round(6) < 0:
            interference += early
        if late > _PULSE_TAILS or rays.delays.max().round(6) > link.taps - 1:
            interference += late
        self.spill = Spill(early, late, interference)


class RaysInTime(Medium):
    """The physical model: a linear convolution, across the blocks."""

    def __init__(self, link: Link, window: Window, cut: int | None) -> None:
        self._response = response = window.response(cut)
        paths = window.rays.paths(link.frequencies_hz, link.rx.antennas * link.tx.antennas)
        self.paths = paths.scaled(window.kept())
        self.channel = Factors.of(response.channel())
        self.gain = response.gain
        self.sampled = window.sampled_share(cut)
        early, late = response.shares_outside()
        self.spill = Spill(early, late, response.interference())

    def carry(self, radiation: Radiation) -> Array:
        return self._response.convolve(radiation.in_time())


class GivenMatrix(Medium):
    """A given H, (K, N_R, N_T)."""

    def __init__(self, link: Link, matrix: Array) -> None:
        self.channel = Factors.of(matrix)
        by_row = [power(np.fft.ifft(row, axis=0)).sum(1) for row in matrix.swapaxes(0, 1)]
        by_tap = np.sum(by_row, axis=0)
        self.gain = float(by_tap.sum()) / matrix[0].size
        late = float(by_tap[link.taps :].sum() / (by_tap.sum() or 1))
        self.spill = Spill(early=0.0, late=late, interference=late if late > _PULSE_TAILS else 0.0)


class ImperfectArrays(Medium):
    """Another medium with a complex error at each antenna: diag(rx) · H · diag(tx).

    Its paths and its gain stay those of perfect arrays.
    """

    def __init__(self, inner: Medium, rx_errors: Array, tx_errors: Array) -> None:
        self._inner = inner
        self._rx_errors = rx_errors
        self._tx_errors = tx_errors
        self.channel = by_antenna(inner.channel, rx_errors, tx_errors)
        self.gain = inner.gain
        self.spill = inner.spill
        self.paths = inner.paths
        self.sampled = inner.sampled

    def carry(self, radiation: Radiation) -> Array:
        arriving = self._inner.carry(radiation.times(self._tx_errors))
        return np.multiply(arriving, self._rx_errors, out=arriving)
