"""Paths that hide each other, because the measurements are few.

The search counts what a fit leaves as noise. Each of L equal paths then gains at most a unit for
each of 1 / L of the measurements, which may be under the threshold at any SNR. So a further search
believes the stated noise, and its paths are kept if together they explain more than they cost.
"""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places
from thzflow.phy.estimation.gridless.search.peaks import PeakFinder
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.estimation.gridless.search.rivals import in_best_places
from thzflow.phy.linalg import diagonals, power

_AHEAD = 5
"""Paths that are added with no better fit before the search gives up."""
_STARTS = 6
"""The first peaks that are each tried, since the highest may be the sum of others' sidelobes."""
_CLEAR_WIN = 4
"""The nats that paths must save if they too leave more than noise: odds of 50 to one."""


def with_hidden_paths(fit: FreeFit, finder: PeakFinder, room: int) -> FreeFit:
    """The fit with at most `room` more paths, or `fit` itself if none are worth their cost."""
    if room <= 0:
        return fit
    start = FreeFit(fit.model.with_stated_noise(), fit.places, fit.aliases)
    best = fit
    firsts = finder.peaks(start, _STARTS, apart=False)
    for first in range(len(firsts)):
        found = _best_on_the_way(start, firsts.only(first), finder, room)
        best = min(best, found, key=_description)
        if _leaves_only_noise(best):
            break
    saved = _description(fit) - _description(best)
    if saved <= 0 or (saved < _CLEAR_WIN and not _leaves_only_noise(best)):
        return fit
    return FreeFit(fit.model, best.places, best.aliases)


def _best_on_the_way(fit: FreeFit, peak: Places, finder: PeakFinder, room: int) -> FreeFit:
    """The best of the fits that grow by one path at a time, first by that at `peak`."""
    best = fit
    in_vain = 0
    for _ in range(room):
        fit = refined(fit.moved(Places.joined([fit.places, peak]), np.append(fit.aliases, 0)))
        fit = in_best_places(fit, finder)
        lean = _leanest(fit)
        in_vain += 1
        if _description(lean) < _description(best) - 1:
            best = lean
            in_vain = 0
        peak = finder.peaks(fit, 1)
        if in_vain == _AHEAD or not len(peak):
            break
    return best


def _leanest(fit: FreeFit) -> FreeFit:
    """Without the weakest paths, as long as they cost more than they explain."""
    while len(fit.places):
        kept = np.arange(len(fit.places)) != fit.likelihood_gains().argmin()
        fewer = refined(fit.moved(fit.places[kept], fit.aliases[kept]), steps=2)
        if _description(fewer) > _description(fit):
            break
        fit = fewer
    return fit


def _leaves_only_noise(fit: FreeFit) -> bool:
    measurements = fit.model.y.size
    return bool(fit.cost < measurements + 3 * np.sqrt(measurements))


def _description(fit: FreeFit) -> float:
    """The nats that state the paths as finely as they are measured, and then what they leave."""
    model = fit.model
    noise = max(fit.cost / model.y.size, 1)
    of_residual = fit.cost / noise + model.y.size * np.log(noise)
    snrs = power(fit.gains) * diagonals(fit.gram).real / noise
    of_gains = (1 + np.log1p(snrs)).sum()
    strengths = snrs[:, : len(fit.places)].sum(0)
    of_places = (np.log(model.cells) + len(model.free_steps) / 2 * np.log1p(strengths)).sum()
    return float(of_residual + of_gains + of_places)
