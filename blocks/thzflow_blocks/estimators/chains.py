"""Fit each receive chain's complex gain g in turn with the paths: y = diag(g) Wᴴ (H x + noise).

A few paths give rough gains, and whole fits then improve them. The chains count as equal unless
the frame shows that they differ, so a sound receiver gets the fit that it would have got anyway.
"""

from dataclasses import replace

import numpy as np
import scipy

from thzflow import Observation
from thzflow.phy import Array, FaultFit, PathFit, Sensing, power
from thzflow_blocks.estimators.chain_match import ChainMatch, received_and_expected
from thzflow_blocks.estimators.path_solver import PathSolver

_FEW_PATHS = 3
"""More at once would explain the chains' gains by false paths."""
_ROUNDS = 6
"""Of the rough fits, and of the whole ones. Most frames need one or two."""
_SUSPECT = 1e-2
_SURE = 1e-6
"""The chances under which gains are looked into, and under which they count as different."""
_SETTLED = 0.5
"""Gains that may differ so much by chance are as good as the last ones."""
_MOSTLY = 0.6
"""Few paths that explain less of the signal may be false ones, since turned chains cancel."""
_CLEARLY_LESS = 0.8
"""A start from one chain wins if it leaves this share of the signal that the other leaves."""
_PATH_PENALTY = 15
"""The likelihood that a path must gain: about the logarithm of the cells it was picked from."""
_NOISY = 3.0
_ROUGHLY_NOISY = 10.0
"""A chain with so many times the others' noise costs more than it gives. Rough fits are unsure."""


def fit_with_chains(
    observation: Observation, solver: PathSolver, track_phase: bool
) -> tuple[PathFit, Array | None, Array | None]:
    """The fit, its blocks' phases (M,), and the chains' gains (N_RF,) or None if they are equal."""
    blocks, _, chains = observation.received.shape
    if blocks < 2 or chains < 2:
        fit, phases = solver.whole_fit(observation.sensing(), track_phase)
        return fit, phases, None
    found, gains = _whole_fits(observation, solver, track_phase)
    if gains is not None and _has_subarrays(observation):
        steady = without_phases(observation, found.phases)
        if not _needs_gains(steady, found.fit, solver):
            found = solver.fit_with_faults(observation.sensing(), track_phase)
            gains = None
    found = solver.weighed_with(found)
    if gains is not None and found.log_evidence is not None:
        # What paths leave of a clustered channel can look like unequal chains.
        equal = None if gains.all() else np.where(gains == 0, 0, 1 + 0j)
        sensing = observation.without_chain_gains(equal).sensing()
        rival = solver.weighed_with(solver.fit_with_faults(sensing, track_phase))
        evidence = found.log_evidence - _cost_of(gains[gains != 0], sensing)
        if rival.log_evidence is None or rival.log_evidence > evidence:
            return rival.fit, rival.phases, equal
    return found.fit, found.phases, gains


def _cost_of(gains: Array, sensing: Sensing) -> float:
    """The nats that the live chains' `gains` cost, against the `sensing` of equal chains.

    They must be stated as finely as they are measured, and they scale their chains' samples.
    """
    samples = sensing.outputs[sensing.sounded, :, 0].size
    energy = power(sensing.outputs).sum() / len(gains)
    stating = (len(gains) - 1) * (1 + np.log1p(energy * gains.var()))
    return float(stating + samples * np.log(power(gains)).sum())


def without_phases(observation: Observation, phases: Array | None) -> Observation:
    """The observation with these phases (M,) taken out of its pilot blocks."""
    if phases is None:
        return observation
    return replace(observation, received=observation.received * np.exp(-1j * phases)[:, None, None])


def _whole_fits(
    observation: Observation, solver: PathSolver, track_phase: bool
) -> tuple[FaultFit, Array | None]:
    """Fit all paths and the gains in turn. The gains returned are those that the fit used."""
    better = _rough_gains(observation, solver, track_phase)
    for _ in range(_ROUNDS):
        gains = better
        sensing = observation.without_chain_gains(gains).sensing()
        found = solver.fit_with_faults(sensing, track_phase)
        match = ChainMatch.of(without_phases(observation, found.phases), found.fit)
        better = _gains_if_unequal(match, _NOISY)
        if _as_good(match, gains, better):
            break
    return found, gains


def _has_subarrays(observation: Observation) -> bool:
    """Behind them, paths can stand for the chains' gains, and gains for a path's direction."""
    return bool((observation.combiners == 0).any())


def _needs_gains(observation: Observation, fit: PathFit, solver: PathSolver) -> bool:
    """Whether as many paths as `fit` has, with equal chains, leave more than chance allows."""
    chains = observation.received.shape[2]
    paths = len(fit.paths.delays)
    plain = solver.fit(observation.sensing(), max(paths, 1))
    lost = observation.received.size * (plain.leftover - fit.leftover)
    allowed = scipy.special.gammainccinv(chains - 1, _SURE)
    allowed += _PATH_PENALTY * (paths - len(plain.paths.delays))
    return bool(lost >= allowed * fit.leftover)


def _gains_if_unequal(match: ChainMatch, noisy: float) -> Array | None:
    """The match's gains, or None unless the chains surely differ."""
    if match.p_value(None) < _SURE:
        return match.gains(noisy)
    return None


def _as_good(match: ChainMatch, gains: Array | None, better: Array | None) -> bool:
    """Whether a fit with the `better` gains would be no better than that with `gains`."""
    if gains is None or better is None:
        return gains is better
    same_dead_chains = np.array_equal(gains == 0, better == 0)
    return same_dead_chains and match.p_value(gains) > _SETTLED


def _rough_gains(observation: Observation, solver: PathSolver, track_phase: bool) -> Array | None:
    """The gains that a few paths give, from all chains as they are or else from one alone."""
    match = _rough_match(observation, solver, track_phase, gains=None)
    samples = observation.received.size
    energies = power(observation.received).sum((0, 1))
    chains = len(energies)
    noise = observation.noise_variance * power(observation.combiners).sum(1).mean()
    signal_share = 1 - noise * samples / (energies.sum() + 1e-300)
    if match.share < _MOSTLY * signal_share or _has_subarrays(observation):
        median_chain = np.argsort(energies)[chains // 2]
        alone = np.zeros(chains)
        alone[median_chain] = 1
        other = _rough_match(observation, solver, track_phase, gains=alone)
        gained = (other.share - match.share) * samples
        beyond_chance = gained > (1 - other.share) * (chains - np.log(_SUSPECT))
        leaves_less = signal_share - other.share < _CLEARLY_LESS * (signal_share - match.share)
        if beyond_chance and leaves_less:
            match = other
    return _gains_if_unequal(match, _ROUGHLY_NOISY)


def _rough_match(
    observation: Observation, solver: PathSolver, track_phase: bool, gains: Array | None
) -> ChainMatch:
    """Fit a few paths and the gains in turn, starting from equal chains or from one alone."""
    steady = observation
    from_one_chain = gains is not None
    for done in range(_ROUNDS):
        paths = _FEW_PATHS
        if from_one_chain and done < 2:
            paths = 1  # One chain has few measurements, so it starts with the strongest path.
        fit = solver.fit(steady.without_chain_gains(gains).sensing(), paths)
        if track_phase:
            steady = without_phases(observation, _block_phases(observation, fit, gains))
        match = ChainMatch.of(steady, fit)
        better = match.gains(_ROUGHLY_NOISY)
        if gains is None and match.p_value(None) > _SUSPECT:
            break
        if done > 0 and paths > 1 and _as_good(match, gains, better):
            break
        gains = better
    return match


def _block_phases(observation: Observation, fit: PathFit, gains: Array | None) -> Array:
    """Each block's phase against what the fit expects, (M,)."""
    received, expected = received_and_expected(observation.without_chain_gains(gains), fit)
    return np.asarray(np.angle((expected.conj() * received).sum((1, 2))))
