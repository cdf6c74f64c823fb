"""Each bin alone, solved exactly, under one map that all bins share."""

import numpy as np

from thzflow.phy.estimation.bayes import BinPosterior
from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.clusters.power_map import PowerMap, Usage
from thzflow.phy.estimation.clusters.solver import Posterior, Solver, beam_energies, white_levels
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, complex_normal, power

_LEARNING_BINS = 4
"""The map is learned from so many bins at most. Neighbours mostly repeat what they say."""
_DRAWS = 4
"""Channels that are drawn from the map and estimated, to see how large the error is."""


class ByBin(Solver):
    """Each bin has its own level, by what it receives. A bin without pilots is interpolated."""

    steps = 8

    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._sounded = np.flatnonzero(sensing.sounded)
        self._powers = white_levels(sensing) * beam_energies(sensing)
        parts = np.array_split(self._sounded, min(_LEARNING_BINS, len(self._sounded)))
        strongest = [int(part[self._powers[part].argmax()]) for part in parts]
        self._learning = {k: self._bin(k) for k in strongest}

    def flat_map(self) -> PowerMap:
        return PowerMap.flat(self._sensing, components=1, joint=True)

    def for_frame(self, sensing: Sensing) -> "ByBin":
        return ByBin(sensing)

    def usage(self, power_map: PowerMap) -> Usage:
        return _summed([each.usage(power_map) for each in self._learning.values()])

    def posterior(self, power_map: PowerMap) -> Posterior:
        sensing = self._sensing
        bins = len(sensing.y)
        channel = np.zeros((bins, sensing.rx_array.antennas, sensing.tx_array.antennas), complex)
        errors = np.zeros(bins)
        levels = np.zeros(bins)
        log_likelihood = 0.0
        for k in self._sounded.tolist():
            one = self._learning.get(k) or self._bin(k)
            channel[k], errors[k], likelihood = one.estimate(power_map)
            levels[k] = one.level
            log_likelihood += likelihood

        unsounded = ~sensing.sounded
        levels[unsounded] = levels[self._sounded].mean()
        channel, errors = filled(sensing, channel, errors / channel[0].size)
        powers = levels[:, None, None] * power_map.powers
        return Posterior(channel, errors, powers, self.usage(power_map), log_likelihood)

    def _bin(self, k: int) -> "_Bin":
        return _Bin(self._sensing.in_bins(slice(k, k + 1)), self._powers[k])


class _Bin(BinPosterior):
    """The only bin of `sensing`, in which a flat map stands for this much `received` power."""

    def __init__(self, sensing: Sensing, received: float) -> None:
        super().__init__(sensing, 0)
        self._sensing = sensing
        self.level = received / (self.mean_energy * self._energy.size)

    def usage(self, power_map: PowerMap) -> Usage:
        prior = self.level * power_map.powers
        mean, factor, structure = self._solve(prior.ravel())
        sensitivities = self.mean_energy * np.maximum(structure.diagonal(factor.invert()), 0)
        return Usage(power(mean).reshape(prior.shape) / prior, prior * sensitivities)

    def estimate(self, power_map: PowerMap) -> tuple[Array, float, float]:
        """H (N_R, N_T), its expected ‖error‖², and the log-likelihood of the map."""
        prior = self.level * power_map.powers[0]
        mean, factor, _ = self._solve(prior.ravel())
        misfit = np.vdot(self._y, factor.solve(self._y)).real

        # The atoms overlap, so their variances do not add up to the error. Draws show it.
        rng = np.random.default_rng(0)
        gamma = prior * self.mean_energy
        error = 0.0
        for _ in range(_DRAWS):
            drawn = np.sqrt(gamma) * complex_normal(rng, gamma.shape)
            received = self._forward(drawn) + complex_normal(rng, self._y.shape)
            missed = drawn - gamma * self._adjoint(factor.solve(received))
            error += power(self._to_antennas(missed)).sum() / self.mean_energy / _DRAWS
        return self._to_antennas(mean), error, float(-factor.log_determinant() - misfit)

    def _to_antennas(self, gains: Array) -> Array:
        channel: Array = self._sensing.to_antennas(gains.reshape(1, -1))[0]
        return channel


def filled(sensing: Sensing, channel: Array, errors: Array) -> tuple[Array, Array]:
    """A channel (K, N_R, N_T) and the error (K,) of an entry, with the bins that have no pilots."""
    values, added = Bins(sensing.frequencies_hz, sensing.sounded).interpolated(channel)
    between = errors[sensing.sounded].mean() + added
    return values, np.where(sensing.sounded, errors, between)


def _summed(usages: list[Usage]) -> Usage:
    return Usage(
        energies=np.sum([each.energies for each in usages], axis=0),
        freedoms=np.sum([each.freedoms for each in usages], axis=0),
    )
