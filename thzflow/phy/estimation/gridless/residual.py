"""What paths leave of the pilots, and how likely that is if it is no channel at all.

It may be just the stated noise. It may be more than that, from a converter or a noise figure that
was guessed. Or it may be interference that has come through the channel, from a short guard or an
imperfect transmitter. Taking any of those for channel would spoil the estimate.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from thzflow.phy.estimation.clusters.solver import measurements
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power

_EXCESS = 0.02
_DEVIATIONS = 3.5
"""It is more than noise if it exceeds that by this share, and by so many deviations."""
_MORE_NOISE = 5.0
_FAR_MORE_NOISE = 3.0
"""The nats that it costs to suppose more than the stated noise, and for each squared neper."""
_TRUST = 0.1
"""What each neper costs in each measurement too, where the pilots see all of the channel. A channel
without structure then looks just like noise, and the user's word must decide."""
_STRENGTHS = np.geomspace(0.01, 10, 13)
"""Of the interference that is tried in each bin, against the mean excess of all bins."""


class Residual:
    """What `channel` leaves of the pilots of `sensing`."""

    def __init__(self, sensing: Sensing, channel: Factors) -> None:
        arriving = channel @ sensing.sent.swapaxes(1, 2)
        self._explained = (sensing.rows @ arriving.transpose(2, 1, 0)).transpose(2, 0, 1)
        self.sensing = replace(sensing, outputs=sensing.outputs - self._explained)
        """The model of what is left"""
        self._count = measurements(sensing)
        self._levels = power(self.sensing.y[sensing.sounded]).sum(1) / self._count
        self.level = float(self._levels.mean())
        """The power in one measurement: 1 if that is only noise"""
        self.size = len(self._levels) * self._count
        """The measurements of all sounded bins"""
        entries = sensing.rx_array.antennas * sensing.tx_array.antennas
        self.seen_share = min(self._count / entries, 1.0)
        """A bin's measurements against its unknowns"""

    def is_noise(self, level: float) -> bool:
        """Whether noise alone could give so much power in these measurements."""
        return bool(level < 1 + _EXCESS + _DEVIATIONS / np.sqrt(self.size))

    @cached_property
    def log_likelihood(self) -> float:
        """Under the likeliest of the three explanations, less what that costs."""
        as_stated = -self.size * self.level
        if self.level <= 1:
            return as_stated
        disbelief = _MORE_NOISE + _FAR_MORE_NOISE * np.log(self.level) ** 2
        disbelief += _TRUST * self.seen_share**2 * self.size * np.log(self.level)
        disturbed = max(self._as_more_noise(), self._as_interference())
        return float(max(as_stated, disturbed - disbelief))

    def _as_more_noise(self) -> float:
        """White noise, of one level or of one for each bin."""
        noises = np.maximum(self._levels, 1)
        in_each_bin = -self._count * np.sum(np.log(noises) + self._levels / noises)
        in_all_bins = -self.size * (np.log(self.level) + 1)
        return self._with_cost_of_levels(in_all_bins, in_each_bin)

    def _as_interference(self) -> float:
        """Noise that reaches each block's chains as the channel's own signal does."""
        sounded = self.sensing.sounded
        signal = self._explained[sounded].transpose(1, 2, 0)
        modes, vectors = np.linalg.eigh(signal @ hermitian(signal))
        if modes.max() <= 0:
            return -np.inf
        left = power(hermitian(vectors) @ self.sensing.outputs[sounded].transpose(1, 2, 0))

        # Its strength follows the beams of a block and its neighbours, so each may have its own.
        modes = np.maximum(modes, 0)
        shares = modes / (modes.sum(1, keepdims=True) + 1e-300)
        excesses = np.maximum(left.mean(2).sum(1, keepdims=True) - modes.shape[1], 0)
        by_the_signal = modes * ((self.level - 1) * self._count / modes.sum())
        cost_of_blocks = len(modes) * np.log(left[0].size) / 2
        return max(
            self._with_powers(by_the_signal, left),
            self._with_powers(shares * excesses, left) - cost_of_blocks,
        )

    def _with_powers(self, powers: Array, left: Array) -> float:
        """For interference of about these `powers` (M, R) in outputs with `left` (M, R, bins)."""
        variances = 1 + _STRENGTHS[:, None] * powers.ravel()
        misfits = (1 / variances) @ left.reshape(powers.size, -1)
        likelihoods = -misfits - np.log(variances).sum(1, keepdims=True)  # (strengths, bins)
        return self._with_cost_of_levels(likelihoods.sum(1).max(), likelihoods.max(0).sum())

    def _with_cost_of_levels(self, in_all_bins: float, in_each_bin: float) -> float:
        cost = np.log(self._count) / 2
        return float(max(in_all_bins - cost, in_each_bin - len(self._levels) * cost))
