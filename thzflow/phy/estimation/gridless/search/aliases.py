"""What looks like a second path beside a first may be the first one's alias."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FOLDS, FreeFit
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, power

_BESIDE, _TWINS = 3, 0.5
"""Half beams, beyond the squint, within which a peak, or a fitted path, may be an alias."""
_EDGES = 4
"""An alias has at least so many times the share of its path's power in the outer half of the band
that it has in the inner half. That holds for a raised cosine of any roll-off."""


def with_alias(fit: FreeFit, peak: Array, least: float) -> FreeFit | None:
    """The fit with one more alias for the path that `peak` lies beside, if that gains `least`."""
    model, beside = fit.model, _beside(fit, peak[None], _BESIDE)[0]
    if not beside.any():
        return None
    path, aliases = (fit.strengths[: len(beside)] * beside).argmax(), fit.aliases.copy()
    aliases[path] += 1
    ratios = model.ratios_of(FOLDS[aliases[path, None]])[fit.band.sounded]
    matched, energy = fit.matches(model.columns_at(fit.places[path, None], ratios))
    if fit.noise @ (power(matched) / energy)[:, 0] < least:
        return None
    return refined(fit.moved(fit.places, aliases))


def with_pairs_merged(fit: FreeFit, first_new: int) -> FreeFit | None:
    """The fit with each new path that has come to rest on an earlier one as that one's alias."""
    places, aliases, kept = fit.places.copy(), fit.aliases.copy(), np.ones(len(fit.places), bool)
    for later, earlier in np.argwhere(np.tril(_beside(fit, places, _TWINS), -1)):
        pair = [later, earlier]
        if (
            later >= first_new
            and kept[pair].all()
            and aliases[earlier] < len(FOLDS) - 1
            and _at_the_edges(fit, pair)
        ):
            places[earlier] = np.average(places[pair], 0, fit.strengths[pair] + 1e-300)
            kept[later], aliases[earlier] = False, aliases[earlier] + 1
    return None if kept.all() else refined(fit.moved(places[kept], aliases[kept]))


def _at_the_edges(fit: FreeFit, pair: list[int]) -> bool:
    """Whether the weaker of two paths lies at the band's edges, as an alias does and a ray not."""
    offsets = np.abs(fit.band.offsets[fit.band.sounded])
    outer, powers = offsets > offsets.mean(), power(fit.gains[:, pair])
    weak, strong = powers.T[np.argsort(fit.strengths[pair])]
    return bool((weak @ outer) * (strong @ ~outer) > _EDGES * (weak @ ~outer) * (strong @ outer))


def _beside(fit: FreeFit, places: Array, half_beams: float) -> Array:
    """Whether each of `places` is that near to each path that can take an alias."""
    model = fit.model
    reach = half_beams * model.steps + np.abs(fit.places) * fit.band.relative_width
    reach[:, [part.stop - 1 for part in model.parts]] = np.inf  # Distances do not count.
    gaps = np.abs((fit.places - places[:, None] + 1) % 2 - 1)
    possible = (fit.aliases < len(FOLDS) - 1) & (model.bins > 1 and model.squints)
    same_user = model.user(places)[:, None] == model.user(fit.places)
    return np.asarray((gaps < reach).all(2) & same_user & possible)
