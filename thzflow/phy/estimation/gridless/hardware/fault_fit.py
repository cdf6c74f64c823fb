"""A fit under the hardware's faults, and whether the evidence bears those out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.gridless.choice import candidates, likeliest
from thzflow.phy.estimation.gridless.fit import PathFit
from thzflow.phy.estimation.gridless.hardware.faults import Faults, search_faults
from thzflow.phy.estimation.gridless.paths import PathModel, path_model
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power
from thzflow.phy.threads import one_blas_thread

_CLEAR_WIN = 4.0
"""The log-evidence that faults must gain beyond their cost: odds of 50 to one."""
_JUMPING = 1.0
"""Radians from one block to the next. Phases that change so much say nothing of each other."""
_ANY_PHASE = 2 * np.pi / np.e
"""The variance of a Gaussian that is as open as a uniform phase."""


class _Weighed(NamedTuple):
    fit: PathFit
    log_evidence: float
    is_beyond_doubt: bool
    """A few paths leave only noise, so no other model was tried."""


@dataclass(frozen=True, eq=False)
class FaultFit:
    """Paths, and the faults of the hardware that were fitted in turn with them."""

    fit: PathFit
    """Its channel includes the antennas' errors, and its paths are those of perfect arrays."""
    phases: Array | None
    """(M,): the phase of each block, if those were fitted"""
    _sensing: Sensing
    _faults: Faults
    _solve: Callable[[Sensing, int | None], PathFit]
    _has_both_searches: bool
    """Phases and the antennas' errors were both looked for."""
    log_evidence: float | None = None
    """Of the model and its faults, in nats, where `weighed` had to choose among several models"""

    @classmethod
    def of(
        cls,
        sensing: Sensing,
        solve: Callable[[Sensing, int | None], PathFit],
        phases: bool,
        antennas: bool,
    ) -> "FaultFit":
        """The arguments are those of `fit_with_faults`."""
        if phases or antennas:
            fit, faults = search_faults(sensing, solve, phases, antennas)
        else:
            fit = solve(sensing, None)
            faults = Faults.none(sensing)
        block_phases = faults.phases if phases else None
        return cls(
            fit=faults.with_errors(fit, sensing),
            phases=block_phases,
            _sensing=sensing,
            _faults=faults,
            _solve=solve,
            _has_both_searches=phases and antennas,
        )

    def weighed(self, *, rolloff: float | None, max_paths: int, false_alarm: float) -> "FaultFit":
        """The likeliest model, with these faults or without. The arguments are `fit_paths`'s.

        Paths leave much of a clustered channel, and faults that are not there explain some of
        that. So they are kept only if they raise the evidence by more than they cost.
        """
        sensing = self._sensing
        faults = self._faults
        is_sweep = _rests_on_paths(faults, sensing)

        def weighed_under(some: Faults) -> _Weighed:
            corrected = some.corrected(sensing)
            return _weighed(corrected, rolloff, max_paths, false_alarm, needs_paths=is_sweep)

        best = weighed_under(faults)
        evidence = best.log_evidence - _cost_of(faults, sensing, best.fit)
        if not (best.is_beyond_doubt or is_sweep):
            for fewer in self._fewer_faults():
                rival = weighed_under(fewer)
                rival_evidence = rival.log_evidence - _cost_of(fewer, sensing, rival.fit)
                if rival_evidence > evidence:
                    best = rival
                    faults = fewer
                    evidence = rival_evidence
        return replace(
            self,
            fit=faults.with_errors(best.fit, sensing),
            phases=None if self.phases is None else faults.phases,
            _faults=faults,
            log_evidence=None if best.is_beyond_doubt else evidence,
        )

    def _fewer_faults(self) -> Iterator[Faults]:
        """The phases alone, and none. False errors of antennas spoil the phases found with them."""
        if self._has_both_searches:
            _, phases_alone = search_faults(self._sensing, self._solve, phases=True, antennas=False)
            yield phases_alone
        if not self._faults.is_none:
            yield Faults.none(self._sensing)


def fit_with_faults(
    sensing: Sensing, solve: Callable[[Sensing, int | None], PathFit], phases: bool, antennas: bool
) -> tuple[PathFit, Array | None]:
    """The fit, whose channel includes the antennas' errors, and the phase of each block, (M,).

    `solve` fits paths, up to a number if one is given. `phases` and `antennas` say which faults
    are fitted. The channel is that at the blocks' mean phase, and its paths are those of perfect
    arrays.
    """
    found = FaultFit.of(sensing, solve, phases, antennas)
    return found.fit, found.phases


def _rests_on_paths(faults: Faults, sensing: Sensing) -> bool:
    """Whether the phases jump from block to block, behind one chain.

    Such phases can turn one path into any cluster around it. The pilots cannot tell the two
    apart, so the user's word that there are phases decides.
    """
    _, blocks, chains = sensing.outputs.shape
    return chains == 1 and blocks > 1 and bool(np.diff(faults.phases).std() > _JUMPING)


def _weighed(
    sensing: Sensing, rolloff: float | None, max_paths: int, false_alarm: float, needs_paths: bool
) -> _Weighed:
    """What `fit_paths` gives, and its evidence."""

    def with_paths(most: int) -> PathModel:
        return path_model(sensing, rolloff, most, false_alarm)

    with one_blas_thread():
        found = with_paths(max_paths)
        tried = list(candidates(sensing, found, with_paths))
    allowed = [each for each in tried if each.model in ("paths", "both") or not needs_paths]
    best = likeliest(allowed, found)
    fit = PathFit(best.channel, best.paths, best.error_variance, found.leftover, best.model)
    return _Weighed(fit, best.log_evidence, is_beyond_doubt=len(tried) == 1)


def _cost_of(faults: Faults, sensing: Sensing, fit: PathFit) -> float:
    """The nats that it takes to state the faults as finely as the outputs measure them."""
    if faults.is_none:
        return 0.0
    noise = max(fit.leftover, 1) if fit.model == "paths" else 1
    energies = np.maximum(power(sensing.outputs) / noise - 1, 0).sum((0, 2))  # Of each block
    cost = _CLEAR_WIN
    if faults.phases.any():  # A steady turn is one number, and the steps about it are more.
        steps = np.diff(faults.phases)
        cost += _cost_of_numbers(faults.phases.var(), energies.sum(keepdims=True))
        cost += _cost_of_numbers(min(steps.var(), _ANY_PHASE), energies[1:])
    for logs in np.split(faults.antenna_logs, [sensing.rx_array.antennas]):
        shares = np.full(len(logs), energies.sum() / len(logs))
        cost += _cost_of_numbers(np.mean(logs.real**2), shares)
        cost += _cost_of_numbers(np.mean(logs.imag**2), shares)
    return cost


def _cost_of_numbers(variance: float, energies: Array) -> float:
    """For real Gaussian numbers, each of which turns or scales one of these `energies`."""
    snrs = 2 * variance * energies
    return float(np.sum(np.log1p(snrs) + snrs / (1 + snrs)) / 2)
