"""What looks like a second path beside a first may be the first one's alias."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.band import FOLDS
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, power

_MOST_ALIASES = len(FOLDS) - 1
_BESIDE = 3
"""Half beams, beyond the squint, within which a peak may be a path's alias."""
_TWINS = 0.5
"""The same for a path that has been fitted."""
_EDGES = 4
"""An alias has at least so many times the share of its path's power in the outer half of the band
that it has in the inner half. That holds for a raised cosine of any roll-off."""


def with_alias(fit: FreeFit, peak: Places, least_gain: float) -> FreeFit | None:
    """The fit with one more alias for the path beside the single `peak`, if that gains enough."""
    beside = _beside(fit, peak, _BESIDE)[0]
    if not beside.any():
        return None
    path = int(np.where(beside, fit.path_strengths, 0).argmax())
    aliases = fit.aliases.copy()
    aliases[path] += 1
    ratios = fit.model.ratios_of(FOLDS[aliases[path]][None])[fit.band.sounded]
    matched, energy = fit.matches(fit.model.columns_at(fit.places.only(path), ratios))
    gain = fit.noise @ (power(matched) / energy)[:, 0]
    if gain < least_gain:
        return None
    return refined(fit.moved(fit.places, aliases))


def with_pairs_merged(fit: FreeFit, first_new: int) -> FreeFit | None:
    """The fit with each new path that has come to rest on an earlier one as that one's alias."""
    places = fit.places
    aliases = fit.aliases.copy()
    kept = np.ones(len(places), bool)
    twins = np.tril(_beside(fit, places, _TWINS), -1)
    for pair in np.argwhere(twins):
        later, earlier = pair
        if (
            later >= first_new
            and kept[pair].all()
            and aliases[earlier] < _MOST_ALIASES
            and _at_the_edges(fit, pair)
        ):
            between = places[pair].mean(weights=fit.strengths[pair] + 1e-300)
            places = places.with_path(earlier, between)
            aliases[earlier] += 1
            kept[later] = False
    if kept.all():
        return None
    return refined(fit.moved(places[kept], aliases[kept]))


def _at_the_edges(fit: FreeFit, pair: Array) -> bool:
    """Whether the weaker of two paths lies at the band's edges, as an alias does and a ray not."""
    offsets = np.abs(fit.band.offsets[fit.band.sounded])
    outer = offsets > offsets.mean()
    inner = ~outer
    weak, strong = power(fit.gains[:, pair]).T[np.argsort(fit.strengths[pair])]
    # The ratio of weak to strong in the outer half against the inner, with no division by zero
    at_edges = weak[outer].sum() * strong[inner].sum()
    in_middle = weak[inner].sum() * strong[outer].sum()
    return bool(at_edges > _EDGES * in_middle)


def _beside(fit: FreeFit, places: Places, half_beams: float) -> Array:
    """Whether each of Q `places` is that near to each path that can take an alias, (Q, P)."""
    model = fit.model
    if model.bins == 1 or not model.squints:
        return np.zeros((len(places), len(fit.places)), bool)
    squint = np.abs(fit.places.coordinates) * fit.band.relative_width
    reach = half_beams * model.steps + squint
    reach[:, model.curvature_coordinates] = np.inf  # Distances do not count.
    gaps = np.abs((places.offsets_to(fit.places) + 1) % 2 - 1)  # A cosine of 1 looks like -1.
    near = (gaps < reach).all(2) & places.same_transmitter(fit.places)
    return np.asarray(near & (fit.aliases < _MOST_ALIASES))
