"""Find the paths one round after another, until only noise is left."""

import numpy as np

from thzflow.phy.arrays.manifold import Manifold
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.search.aliases import with_alias, with_pairs_merged
from thzflow.phy.estimation.gridless.search.curvature import curved_paths, is_blurred
from thzflow.phy.estimation.gridless.search.even import with_even_pilots
from thzflow.phy.estimation.gridless.search.focus import explained, focused, refocused
from thzflow.phy.estimation.gridless.search.hidden import with_hidden_paths
from thzflow.phy.estimation.gridless.search.lobes import is_sparse, on_best_lobes
from thzflow.phy.estimation.gridless.search.peaks import PeakFinder
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.estimation.gridless.search.rivals import in_best_places, without_ambiguous
from thzflow.phy.estimation.gridless.search.spill import look_alike, stand_alone
from thzflow.phy.estimation.gridless.search.squint import could_lack_squint, evidence_of_squint
from thzflow.phy.linalg import Array

_GAIN_PENALTY = 2
"""Akaike's charge for a complex gain: one for each real parameter."""
_PATH_PENALTY = 12
"""The charge for a path's place: about the logarithm of the cells that it was picked from."""
_PROGRESS = 0.5
"""For each bin: the likelihood that a round must gain for another to follow."""
_ALIAS_PROMISE = 0.2
"""An alias is fitted if, before any refining, it gains this share of what new paths would."""
_SHARPER = 1.2
"""The factor by which a focused beam must beat every plane wave to hint at a very near source.
Two far sources in one beam can pass it."""
_FAR_SHARPER = 2.0
"""The factor that proves such a source."""
_MANY = 3
"""Peaks at once that may be one near source, which a search for plane waves sees spread out."""
_LARGE = 24
"""Wavelengths of radius. Sources are often near such an array, so every round looks for them."""
_CLEAR_WIN = 4
"""The likelihood by which another model must beat the first: odds of 50 to one."""
_SPREAD = 8
"""Half beams over which a misfit of a path on a small array spreads."""
_FEW_MEASUREMENTS = 256
"""In all bins. With more, it takes over a dozen equal paths to hide each other."""
_FEW_BLOCKS = 10
"""With fewer, even random beams give sidelobes of half a peak among the departures."""
_SPARE_PATHS = 2
"""A further attempt may need so many more on its way, which it then prunes."""
_LOBE_ROUNDS = 4
"""Each lowers the cost, and few fits need a third."""


def find_paths(
    model: Model, max_paths: int, false_alarm: float, keep_ambiguous: bool = False
) -> FreeFit:
    """The paths that stand out of the noise, and whose places the beams can tell.

    `keep_ambiguous` also keeps those that may as well be elsewhere. They explain the
    measurements, but not the channel.
    """
    first = _Pursuit(model, false_alarm, very_near=frozenset())
    if (even := with_even_pilots(model)) is not None:
        first.start_from(_first_guess(even, max_paths, false_alarm))
    fit, pursuit = _best_attempt(first, max_paths)
    is_small = model.y.size <= _FEW_MEASUREMENTS
    if not (is_small or pursuit.beams_are_poor):
        return fit
    fit = in_best_places(fit, pursuit.finder)
    if is_small:
        fit = with_hidden_paths(fit, pursuit.finder, _room(fit, max_paths))
    if keep_ambiguous:
        return fit
    return without_ambiguous(fit, pursuit.finder)


def _first_guess(even: Model, max_paths: int, false_alarm: float) -> Places:
    """The plane waves that a search finds where pilots of low rank have been made `even`."""
    pursuit = _Pursuit(even, false_alarm, very_near=frozenset())
    pursuit.beams_are_poor = True
    try:
        places = pursuit.run(max_paths).places
    except _WrongModel:
        return even.no_places()
    return places.far(Side.RX).far(Side.TX)


def _best_attempt(pursuit: "_Pursuit", max_paths: int) -> tuple[FreeFit, "_Pursuit"]:
    """The fit of `pursuit`, or of a further attempt if the data speak against its model."""
    try:
        fit = pursuit.run(max_paths)
    except _WrongModel:
        return _best_attempt(pursuit.next_attempt(), max_paths)
    if pursuit.very_near == pursuit.finder.very_near and pursuit.squints == fit.model.squints:
        return fit, pursuit
    max_paths = min(max_paths, _most_paths_to_beat(fit))
    other, its_pursuit = _best_attempt(pursuit.next_attempt(), max_paths)
    if _penalised_cost(fit) < _penalised_cost(other) + _CLEAR_WIN:
        return fit, pursuit
    return other, its_pursuit


class _WrongModel(Exception):
    """It is of no use to go on."""


class _Pursuit:
    """One attempt. `very_near` and `squints` end as what a further attempt should assume.

    The first has plane waves that squint. At the ends `very_near`, a source may spread over
    several beams.
    """

    def __init__(self, model: Model, false_alarm: float, very_near: frozenset[Side]) -> None:
        self._model = model
        self._false_alarm = false_alarm
        self._start = FreeFit(model, model.no_places(), aliases=np.empty(0, int))
        self.finder = PeakFinder(model, false_alarm, very_near)
        self.very_near = very_near
        self.squints = model.squints
        self._squint_is_open = model.squints and model.bins > 1
        self.beams_are_poor = model.blocks < _FEW_BLOCKS and model.tx.rank > 0
        """Whether they may make one place look like another"""
        self._least_gain = max(model.bins + np.sqrt(model.bins), self.finder.threshold(1))
        """What was taken for a path gains this much, unless others have come to explain it."""

    def start_from(self, places: Places) -> None:
        """Begin with paths at `places`, which were hard to tell through these beams."""
        start = refined(self._start.moved(places, np.zeros(len(places), int)))
        self._start = _pruned(start, self._least_gain)
        self.beams_are_poor = True

    def run(self, max_paths: int) -> FreeFit:
        """Search, grow and check the model in turn. A fit is checked before it is returned."""
        fit = self._start
        is_checked = not len(fit.places)
        while True:
            peaks = self._peaks(fit, max_paths)
            if not is_checked and (not len(peaks) or self._may_be_misfit(fit, peaks)):
                is_checked = True
                self._judge_squint(fit)
                curved = self._with_curvature(fit)
                if curved is not fit:
                    fit = curved
                    continue
            if not len(peaks):
                return fit

            self._look_for_near_sources(fit, peaks)
            grown = self._grown(fit, peaks)
            if fit.cost - grown.cost >= _PROGRESS * self._model.bins * grown.mean_noise:
                fit = grown
                is_checked = False
            elif is_checked:
                return fit
            else:
                max_paths = 0  # No more searches, but one more check.

    def next_attempt(self) -> "_Pursuit":
        """One whose model has all that this attempt has come to suspect."""
        model = self._model
        if not self.squints:
            model = model.without_squint()
        for side in self.very_near:
            model = model.nearer(side)
        return _Pursuit(model, self._false_alarm, self.very_near)

    def _peaks(self, fit: FreeFit, max_paths: int) -> Places:
        """The next peaks, as far as there is room."""
        room = _room(fit, max_paths)
        if room <= 0:
            return self._model.no_places()
        return self.finder.peaks(fit, room)

    def _grown(self, fit: FreeFit, peaks: Places) -> FreeFit:
        """With new paths at the peaks, or with an alias that explains them better."""
        places = Places.joined([fit.places, peaks])
        aliases = np.concatenate([fit.aliases, np.zeros(len(peaks), int)])
        grown = fit.moved(places, aliases)
        self.beams_are_poor |= look_alike(fit, grown)
        kept = stand_alone(fit, grown)
        if not kept.all():
            grown = fit.moved(places[kept], aliases[kept])
        grown = refocused(refined(grown), self.finder.very_near)
        if self.beams_are_poor:  # Later paths would make up for a wrong place, and hide it.
            grown = in_best_places(grown, self.finder, first=len(fit.places))
        grown = _pruned(_settled(grown), self._least_gain)
        if not len(fit.places):
            return grown

        folded = with_alias(fit, peaks.only(0), _ALIAS_PROMISE * (fit.cost - grown.cost))
        merged = with_pairs_merged(grown, first_new=len(fit.places))
        rivals = [grown]
        for rival in folded, merged:
            if rival is not None:
                rivals.append(_pruned(rival, self._least_gain))
        return min(rivals, key=_penalised_cost)

    def _may_be_misfit(self, fit: FreeFit, peaks: Places) -> bool:
        """On a small, dense array, a wrong curvature or squint shows beside a strong path."""
        model = self._model
        if any(is_sparse(end) or _is_large(end) for end in (model.rx, model.tx)):
            return True
        strong = fit.places[fit.strongest(model.in_all(_MANY))]
        gaps = np.abs(peaks.offsets_to(strong)) / model.steps
        beside = (gaps < _SPREAD).all(2) & peaks.same_transmitter(strong)
        return bool(beside.any())

    def _with_curvature(self, fit: FreeFit) -> FreeFit:
        """With curvatures at each end where the residual shows one."""
        for curved in curved_paths(fit):
            residual = fit.left_by_others(curved.path)
            self._look_nearer(residual, fit.places.only(curved.path), curved.side)
            if curved.is_slight:
                self._model = self._model.nearer(curved.side)
        if self._model is not fit.model:
            fit = refined(FreeFit(self._model, fit.places, fit.aliases))
            fit = _pruned(_settled(fit), self._least_gain)
        for side in Side:
            if is_blurred(fit, side):
                self.very_near |= {side}
        return fit

    def _look_for_near_sources(self, fit: FreeFit, peaks: Places) -> None:
        """Focus on the first peaks if the array is large, or if the first round has many."""
        many_at_first = len(peaks) >= _MANY and not len(fit.places)
        for side in Side:
            if many_at_first or _is_large(self._model.manifold(side)):
                for peak in range(min(len(peaks), _MANY)):
                    self._look_nearer(fit.residual, peaks.only(peak), side)

    def _look_nearer(self, residual: Array, place: Places, side: Side) -> None:
        """Note whether `residual` (K, M·R) holds a very near source at the single `place`."""
        if not self._model.manifold(side).rank or side in self.finder.very_near:
            return
        focus = focused(self._model, residual, place, sides={side}, near_sides={side})
        if focus.sharpness <= _SHARPER:
            return
        # Few beams also catch far more of some places than of others, which proves nothing.
        both = Places.joined([place.far(side), focus.place])
        of_plane, of_focus = explained(self._model, residual, both)
        if of_focus > _SHARPER * of_plane:
            self.very_near |= {side}
        if focus.sharpness > _FAR_SHARPER and of_focus > _FAR_SHARPER * of_plane:
            raise _WrongModel

    def _judge_squint(self, fit: FreeFit) -> None:
        """Aliases hide some of the squint too, so a better fit without it is only a hint."""
        if self._squint_is_open and len(fit.places) and could_lack_squint(fit):
            evidence = evidence_of_squint(fit)
            self.squints = evidence > -_CLEAR_WIN
            self._squint_is_open = self.squints and evidence < self._least_gain


def _room(fit: FreeFit, max_paths: int) -> int:
    """How many more paths the fit may take. A term needs two measurements."""
    most_terms = max(fit.model.measurements // 2, 1)
    return min(max_paths - len(fit.places), most_terms - len(fit.owner))


def _is_large(end: Manifold) -> bool:
    """Half a beam of curvature is 1 / radius²."""
    return bool(end.steps[-1] < _LARGE**-2)


def _settled(fit: FreeFit) -> FreeFit:
    """Each path on its best lobe. One that moves changes what is best for the others."""
    for _ in range(_LOBE_ROUNDS):
        moved = on_best_lobes(fit)
        if moved is fit:
            break
        fit = refined(moved)
    return fit


def _pruned(fit: FreeFit, least_gain: float) -> FreeFit:
    """Without the paths whose likelihood gain is under `least_gain`."""
    while len(fit.places):
        gains = fit.likelihood_gains()
        weakest = gains.argmin()
        if not gains[weakest] < least_gain:
            break
        kept = np.arange(len(gains)) != weakest
        fit = refined(fit.moved(fit.places[kept], fit.aliases[kept]), steps=2)
    return fit


def _penalised_cost(fit: FreeFit) -> float:
    """The log-likelihood's negative, with a charge for each gain and each path that is fitted."""
    measurements = fit.model.measurements
    left = fit.leftover * (measurements - len(fit.owner))
    misfit = (left / fit.noise + measurements * np.log(fit.noise)).sum()
    return float(misfit + _GAIN_PENALTY * fit.gains.size + _PATH_PENALTY * len(fit.places))


def _most_paths_to_beat(fit: FreeFit) -> int:
    """With more paths than this, another fit costs more even if it leaves only noise."""
    least_misfit = min(fit.cost, fit.model.y.size)
    charge = _GAIN_PENALTY * fit.model.bins + _PATH_PENALTY
    return int((_penalised_cost(fit) - least_misfit) / charge) + _SPARE_PATHS
