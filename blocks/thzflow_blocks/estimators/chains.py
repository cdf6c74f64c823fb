"""Fit each receive chain's complex gain g in turn with the paths: y = diag(g) Wᴴ (H x + noise).

A few paths give rough gains, and whole fits then improve them. The chains count as equal unless
the frame shows that they differ, so a sound receiver gets the fit that it would have got anyway.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from thzflow import Observation
from thzflow.phy import Array, Factors, PathFit, Sensing, power

Solve = Callable[[Sensing, int | None], PathFit]
"""Fits paths, up to a number for each user if one is given."""
Mend = Callable[[Sensing, bool], tuple[PathFit, Array | None]]
"""The whole fit, with each block's phase if that is asked for."""

_FEW_PATHS = 3
"""More at once would explain the chains' gains by false paths."""
_ROUNDS = 6
"""Of the rough fits, and of the whole ones. Most frames need one or two."""
_SUSPECT, _SURE = 1e-2, 1e-6
"""The chances under which gains are looked into, and under which they count as different."""
_SETTLED = 0.5
"""Gains that may differ so much by chance are as good as the last ones."""
_MOSTLY = 0.6
"""Few paths that explain less of the signal may be false ones, since turned chains cancel."""
_CLEARLY_LESS = 0.8
"""A start from one chain wins if it leaves this share of the signal that the other leaves."""
_PATH_PENALTY = 15
"""The likelihood that a path must gain: about the logarithm of the cells it was picked from."""
_NOISY, _ROUGHLY_NOISY = 3.0, 10.0
"""A chain with so many times the others' noise costs more than it gives. Rough fits are unsure."""


def fit_with_chains(
    observation: Observation, solve: Solve, mend: Mend, track_phase: bool
) -> tuple[PathFit, Array | None, Array | None]:
    """The fit, its blocks' phases, and the chains' gains or None if they are equal."""
    if min(observation.received.shape[::2]) < 2:  # It takes two blocks and two chains.
        return *mend(observation.sensing(), track_phase), None
    gains = _rough_gains(observation, solve, track_phase)
    for left in reversed(range(_ROUNDS)):
        fit, phases = mend(observation.without_chain_gains(gains).sensing(), track_phase)
        match = _Match.of(_steadied(observation, phases), fit)
        better = match.gains(_NOISY) if match.chance(None) < _SURE else None
        if not left or _as_good(match, gains, better):
            break
        gains = better
    if gains is not None and _has_subarrays(observation):
        plain = solve(_steadied(observation, phases).sensing(), max(len(fit.paths.delays), 1))
        lost = observation.received.size * (plain.leftover - fit.leftover)
        allowed = scipy.special.gammainccinv(len(gains) - 1, _SURE)
        allowed += _PATH_PENALTY * (len(fit.paths.delays) - len(plain.paths.delays))
        if lost < allowed * fit.leftover:
            return *mend(observation.sensing(), track_phase), None
    return fit, phases, gains


def remembering(solve: Solve) -> Solve:
    """`solve`, which does not do its first fit twice. Every search for faults starts with it."""
    first: list[tuple[Sensing, int | None, PathFit]] = []

    def remembered(sensing: Sensing, most: int | None) -> PathFit:
        if not first:
            first.append((sensing, most, solve(sensing, most)))
            return first[0][2]
        known, known_most, fit = first[0]
        pairs = (
            (known.outputs, sensing.outputs),
            (known.rows, sensing.rows),
            (known.sent, sensing.sent),
        )
        if most == known_most and all(np.array_equal(*pair) for pair in pairs):
            return fit
        return solve(sensing, most)

    return remembered


@dataclass(frozen=True)
class _Match:
    """Each chain's samples against what a fit expects of a chain of gain 1. All are (N_RF,)."""

    slopes: Array
    """The gains by least squares"""
    variances: Array
    """Of their errors"""
    explained: Array
    left: Array
    """The energy that the gains explain, and the energy that they leave"""
    blocks: int

    @classmethod
    def of(cls, observation: Observation, fit: PathFit) -> "_Match":
        received, expected = _received_and_expected(observation, fit)
        energies = power(expected).sum((0, 1)) + 1e-300
        slopes = (expected.conj() * received).sum((0, 1)) / energies
        residual = received - slopes * expected
        left = power(residual).sum((0, 1))
        # A path that the fit lacks is alike in a block's bins, so only the blocks are independent.
        blocks = len(received)
        pulls = (expected.conj() * residual).sum(1) / energies
        of_blocks = power(pulls).sum(0) * blocks / (blocks - 1)
        of_noise = left / received[..., 0].size / energies
        least = 1e-12 * power(slopes).max() + 1e-300
        variances = np.maximum(of_blocks, of_noise) + least
        return cls(slopes, variances, power(slopes) * energies, left, blocks)

    @property
    def share(self) -> float:
        """Of a chain's energy that is explained, in the mean over the chains."""
        return float(np.mean(self.explained / (self.explained + self.left + 1e-300)))

    def chance(self, gains: Array | None) -> float:
        """That of slopes so far from a multiple of `gains`, if those are right. It is an F-test."""
        gains = np.ones(len(self.slopes)) if gains is None else gains
        live = gains != 0
        if (freedoms := np.count_nonzero(live) - 1) < 1:
            return 1.0
        slopes, gains = self.slopes[live], gains[live]
        weights = self.variances[live].min() / self.variances[live]
        common = np.vdot(gains, weights * slopes) / (weights @ power(gains))
        ratio = (power(slopes - common * gains) / self.variances[live]).sum() / freedoms
        of_variances = 2 * (self.blocks - 1) * freedoms
        return float(scipy.special.fdtrc(2 * freedoms, of_variances, ratio))

    def gains(self, noisy: float) -> Array | None:
        """The slopes, with zero for a chain that has `noisy` times the others' noise.

        The stated noise is the mean over the chains, which sets the gains' common size. The first
        chain's phase is zero.
        """
        if not (heard := self.explained > 0).any():
            return None
        noise = np.full(len(heard), np.inf)
        noise[heard] = self.left[heard] / power(self.slopes[heard])
        usual = np.quantile(noise[heard], 0.5, method="lower")
        live = noise <= noisy * usual
        gains = np.where(live, self.slopes, 0)
        share = (self.left[live].sum() + 1e-300) / (self.left.sum() + 1e-300)
        size = np.sqrt(power(gains).mean() / share)
        return np.asarray(gains / size * np.exp(-1j * np.angle(gains[live][0])))


def _has_subarrays(observation: Observation) -> bool:
    """Behind them, paths can stand for the chains' gains, and gains for a path's direction."""
    return bool((observation.combiners == 0).any())


def _as_good(match: _Match, gains: Array | None, better: Array | None) -> bool:
    """Whether a fit with the `better` gains would be no better than that with `gains`."""
    if gains is None or better is None:
        return gains is better
    return np.array_equal(gains == 0, better == 0) and match.chance(gains) > _SETTLED


def _rough_gains(observation: Observation, solve: Solve, track_phase: bool) -> Array | None:
    """The gains that a few paths give, from all chains as they are or else from one alone."""
    match = _improved(observation, solve, track_phase, None)
    energies = power(observation.received).sum((0, 1))
    noise = observation.noise_variance * power(observation.combiners).sum(1).mean()
    signal = 1 - noise * observation.received.size / (energies.sum() + 1e-300)
    if match.share < _MOSTLY * signal or _has_subarrays(observation):
        alone = np.zeros(len(energies))
        alone[np.argsort(energies)[len(energies) // 2]] = 1
        other = _improved(observation, solve, track_phase, alone)
        gained = (other.share - match.share) * observation.received.size
        beyond_chance = gained > (1 - other.share) * (len(energies) - np.log(_SUSPECT))
        if beyond_chance and signal - other.share < _CLEARLY_LESS * (signal - match.share):
            match = other
    return match.gains(_ROUGHLY_NOISY) if match.chance(None) < _SURE else None


def _improved(
    observation: Observation, solve: Solve, track_phase: bool, gains: Array | None
) -> _Match:
    """Fit a few paths and the gains in turn, starting from `gains`."""
    steady = observation
    alone = gains is not None
    for done in range(_ROUNDS):
        # One chain has few measurements, so it starts with the strongest path alone.
        paths = 1 if alone and done < 2 else _FEW_PATHS
        fit = solve(steady.without_chain_gains(gains).sensing(), paths)
        if track_phase:
            steady = _steadied(observation, _block_phases(observation, fit, gains))
        match = _Match.of(steady, fit)
        better = match.gains(_ROUGHLY_NOISY)
        if gains is None and match.chance(None) > _SUSPECT:
            break
        if done and paths > 1 and _as_good(match, gains, better):
            break
        gains = better
    return match


def _block_phases(observation: Observation, fit: PathFit, gains: Array | None) -> Array:
    received, expected = _received_and_expected(observation.without_chain_gains(gains), fit)
    return np.asarray(np.angle((expected.conj() * received).sum((1, 2))))


def _steadied(observation: Observation, phases: Array | None) -> Observation:
    """The observation with these phases taken out of its pilot blocks."""
    if phases is None:
        return observation
    return replace(observation, received=observation.received * np.exp(-1j * phases)[:, None, None])


def _received_and_expected(observation: Observation, fit: PathFit) -> tuple[Array, Array]:
    """Both (M, K, N_RF), over the bins that have pilots."""
    sent = observation.pilots @ observation.precoders.swapaxes(1, 2)
    sounded = power(sent).sum((0, 2)) > 0
    # The paths alone: the fit's diffuse part has freedoms enough to explain any gains.
    channel = Factors(fit.factors.rx, fit.factors.tx)
    arriving = (channel @ sent.transpose(1, 2, 0)).transpose(2, 0, 1)[:, sounded]
    return observation.received[:, sounded], arriving @ observation.combiners.conj()
