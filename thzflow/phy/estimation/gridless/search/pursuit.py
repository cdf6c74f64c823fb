"""Find the paths one round after another, until only noise is left."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model, Sides
from thzflow.phy.estimation.gridless.search.aliases import with_alias, with_pairs_merged
from thzflow.phy.estimation.gridless.search.focus import curved_paths, focused, refocused
from thzflow.phy.estimation.gridless.search.lobes import is_sparse, on_best_lobes
from thzflow.phy.estimation.gridless.search.peaks import Search
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, power

_GAIN_PENALTY = 2
"""Akaike's charge for a complex gain: one for each real parameter."""
_PATH_PENALTY = 12
"""The charge for a path's place: about the logarithm of the cells that it was picked from."""
_PROGRESS = 0.5
"""For each bin: the likelihood that a round must gain for another to follow."""
_ALIAS_PROMISE = 0.2
"""An alias is fitted if, before any refining, it gains this share of what new paths would."""
_SHARPER, _FAR_SHARPER = 1.2, 2.0
"""The factors by which a focused beam must beat every plane wave to hint at a very near source,
and to prove one. Two far sources in one beam can pass the first."""
_MANY = 3
"""Peaks at once that may be one near source, which a search for plane waves sees spread out."""
_LARGE = 24
"""Wavelengths of radius. Sources are often near such an array, so every round looks for them."""
_BLURRED = 0.1
"""Wavelengths of rms curvature, at which a plane wave catches two thirds of a path's power."""
_CLEAR_WIN = 4
"""The likelihood by which another model must beat the first: odds of 50 to one."""
_SPREAD = 8
"""Half beams over which a misfit of a path on a small array spreads."""
_LOBE_ROUNDS = 4
"""Each lowers the cost, and few fits need a third."""


def find_paths(
    model: Model, max_paths: int, false_alarm: float, very_near: Sides = (False, False)
) -> FreeFit:
    """It starts with plane waves that squint, and starts again if the data say otherwise."""
    pursuit = _Pursuit(Search(model, false_alarm, very_near), model)
    try:
        fit: FreeFit | None = pursuit.run(max_paths)
    except _WrongModel:
        fit = None
    if fit and (pursuit.very_near, pursuit.squints) == (very_near, model.squints):
        return fit
    model = pursuit.model if pursuit.squints else pursuit.model.without_squint()
    for side in np.flatnonzero(pursuit.very_near):
        model = model.nearer(int(side))
    other = find_paths(model, max_paths, false_alarm, pursuit.very_near)
    return fit if fit and _penalised_cost(fit) < _penalised_cost(other) + _CLEAR_WIN else other


class _WrongModel(Exception):
    """It is of no use to go on."""


class _Pursuit:
    """One attempt. `model`, `very_near` and `squints` end as what a further attempt should use."""

    def __init__(self, search: Search, model: Model) -> None:
        self._search, self.model, self.very_near = search, model, search.very_near
        # One that was taken for a path gains this much, unless others have come to explain it.
        self._least = max(model.bins + np.sqrt(model.bins), search.threshold(0))
        self.squints = model.squints
        self._squint_is_open = model.squints and model.bins > 1

    def run(self, max_paths: int) -> FreeFit:
        """Search, grow and check the model in turn. A fit is `checked` before it is returned."""
        model, most_terms = self.model, max(len(self.model.rows) // 2, 1)
        fit = FreeFit(model, np.empty((0, len(model.steps))), np.empty(0, int))
        checked = fit
        while True:
            room = min(max_paths - len(fit.places), most_terms - len(fit.owner))
            found = self._search.peaks(fit, room) if room > 0 else fit.places[:0]
            if fit is not checked and (not len(found) or self._may_be_misfit(fit, found)):
                self._judge_squint(fit)
                if (checked := self._with_curvature(fit)) is not fit:
                    fit = checked
                    continue
            if not len(found):
                return fit
            for side, end in enumerate(model.ends):
                if end.steps[-1] < _LARGE**-2 or (len(found) >= _MANY and not len(fit.places)):
                    for place in found[:_MANY]:
                        self._look_nearer(fit.residual, place, side)
            grown = self._grown(fit, found)
            if fit.cost - grown.cost >= _PROGRESS * model.bins * grown.mean_noise:
                fit = grown
            elif fit is checked:
                return fit
            else:
                max_paths = 0  # No more searches, but one more check.

    def _may_be_misfit(self, fit: FreeFit, found: Array) -> bool:
        """On a small, dense array, a wrong curvature or squint shows beside a strong path."""
        if any(is_sparse(end) or end.steps[-1] < _LARGE**-2 for end in self.model.ends):
            return True
        strong = np.argsort(-fit.strengths[: len(fit.places)])[: _MANY * self.model.users]
        gaps = np.abs(found[:, None] - fit.places[strong]) / self.model.steps
        return bool((gaps < _SPREAD).all(2).any())

    def _grown(self, fit: FreeFit, found: Array) -> FreeFit:
        """With new paths at the peaks, or with an alias that explains them better."""
        aliases = np.concatenate([fit.aliases, np.zeros(len(found), int)])
        grown = refined(fit.moved(np.concatenate([fit.places, found]), aliases))
        grown = _pruned(_settled(refocused(grown, self._search.very_near)), self._least)
        if not len(fit.places):
            return grown
        folded = with_alias(fit, found[0], _ALIAS_PROMISE * (fit.cost - grown.cost))
        rivals = (
            _pruned(each, self._least)
            for each in (folded, with_pairs_merged(grown, len(fit.places)))
            if each
        )
        return min([grown, *rivals], key=_penalised_cost)

    def _with_curvature(self, fit: FreeFit) -> FreeFit:
        """With curvatures at each end where the residual shows one."""
        for side, path, slight in curved_paths(fit):
            self._look_nearer(fit.with_only(path), fit.places[path], side)
            self.model = self.model.nearer(side) if slight else self.model
        if self.model is not fit.model:
            fit = _settled(refined(FreeFit(self.model, fit.places, fit.aliases)))
            fit = _pruned(fit, self._least)
        for side, (end, part) in enumerate(zip(self.model.ends, self.model.parts, strict=True)):
            if end.near and len(fit.places):
                strongest = fit.places[fit.strengths[: len(fit.places)].argmax(), None, part]
                if end.sign * strongest[0, -1] * end.bends(strongest).std() > _BLURRED:
                    self._suspect(side)
        return fit

    def _look_nearer(self, residual: Array, place: Array, side: int) -> None:
        if self.model.ends[side].rank and not self._search.very_near[side]:
            sides = not side, bool(side)
            if (gain := focused(self.model, residual, place, sides, sides)[1]) > _SHARPER:
                self._suspect(side)
            if gain > _FAR_SHARPER:
                raise _WrongModel

    def _suspect(self, side: int) -> None:
        self.very_near = self.very_near[0] or not side, self.very_near[1] or bool(side)

    def _judge_squint(self, fit: FreeFit) -> None:
        """Aliases hide some of the squint too, so a better fit without it is only a hint."""
        if self._squint_is_open and len(fit.places) and _could_lack_squint(fit):
            places = fit.model.squinted(fit.places, fit.mean_ratios())
            plain = FreeFit(self.model.without_squint(), places, 0 * fit.aliases)
            evidence = (plain.cost - fit.cost) / fit.mean_noise
            self.squints = evidence > -_CLEAR_WIN
            self._squint_is_open = self.squints and evidence < self._least


def _could_lack_squint(fit: FreeFit) -> bool:
    """Whether the residual is large enough to hold the squint of the strongest path."""
    model, path = fit.model, int(fit.strengths[: len(fit.places)].argmax())
    weights = power(fit.gains[:, path]) * fit.precision[path]
    offsets = model.ratios[:, 0] - fit.mean_ratios()[path]
    ends = zip(model.ends, model.parts, strict=True)
    places = [(end, fit.places[path, part][:-1]) for end, part in ends]
    spread = sum(cosines @ end.moments @ cosines for end, cosines in places)
    squint = min((2 * np.pi) ** 2 * spread * (weights @ offsets**2), weights.sum() / 2)
    return bool(squint / 2 < fit.cost - model.y.size + 4 * np.sqrt(model.y.size))


def _settled(fit: FreeFit) -> FreeFit:
    """Each path on its best lobe. One that moves changes what is best for the others."""
    for _ in range(_LOBE_ROUNDS):
        if (moved := on_best_lobes(fit)) is fit:
            break
        fit = refined(moved)
    return fit


def _penalised_cost(fit: FreeFit) -> float:
    """The log-likelihood's negative, with a charge for each gain and each path that is fitted."""
    noise, rows = fit.noise, len(fit.model.rows)
    misfit = (fit.leftover * (rows - len(fit.owner)) / noise + rows * np.log(noise)).sum()
    return float(misfit + _GAIN_PENALTY * fit.gains.size + _PATH_PENALTY * len(fit.places))


def _pruned(fit: FreeFit, least: float) -> FreeFit:
    """Without the paths whose likelihood gain is under `least`."""
    while len(fit.places) and (gains := fit.likelihood_gains()).min() < least:
        keep = np.arange(len(gains)) != gains.argmin()
        fit = refined(fit.moved(fit.places[keep], fit.aliases[keep]), 2)
    return fit
