"""Grating lobes: directions that an array can hardly tell apart, and the choice among them.

Subarrays that are far apart have many, and even a line at half a wavelength has one at end-fire. A
fit that starts on the wrong one stays there, so each path also tries the others.
"""

from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.manifold import Manifold, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, power

_LIKE = 0.8
"""The share of a beam's amplitude from which a lobe can be taken for it."""
_FEWEST, _MOST_ENTRIES = 36, 1 << 13
"""Lobes that are tried: so many, or as many as have so many entries in their vectors."""
_MOST_POINTS = 1 << 22
"""Of the pattern that is searched for lobes. Beyond them, only the nearer lobes are found."""
_FINER = 2
"""Points to a half beam in the search for lobes."""
_UNSEEN = 3.0
"""The likelihood by which a direction that does not exist must beat one that does."""


@lru_cache(8)
def lobes_of(end: Manifold) -> Array:
    """The offsets (L, rank) of the cosines that give nearly the same response, zero first."""
    positions, steps = end.positions, end.steps[:-1] / _FINER
    if not 0 < end.rank < 3:
        return np.zeros((1, end.rank))
    counts = np.minimum(np.ceil(2 / steps) + _FINER, _MOST_POINTS ** (1 / end.rank) // 2)
    lines = [step * np.arange(-n, n + 1) for step, n in zip(steps, counts, strict=True)]
    first, *second = (
        turned(np.outer(a, b), np.complex64) for a, b in zip(positions.T, lines, strict=True)
    )
    pattern = np.abs(first.T @ second[0] if second else first.sum(0)) / len(positions)
    peaks = pattern > _LIKE
    for axis in range(end.rank):
        peaks &= (pattern >= np.roll(pattern, 1, axis)) & (pattern > np.roll(pattern, -1, axis))
    best = np.argsort(-pattern[peaks])[: 4 * max(_FEWEST, _MOST_ENTRIES // len(positions))]
    offsets = (np.argwhere(peaks)[best] - counts) * steps
    for _ in range(3):  # Newton's steps to each summit.
        phases = np.exp(2j * np.pi * offsets @ positions.T)
        sums = phases.sum(1, keepdims=True)
        offsets -= (phases / sums).imag @ np.linalg.pinv(positions).T * len(positions) / (2 * np.pi)
    heights = np.abs(sums[:, 0]).round(6) / len(positions)
    order = np.lexsort([np.linalg.norm(offsets, axis=1), -heights])
    lobes: Array = offsets[order[: max(_FEWEST, _MOST_ENTRIES // len(positions))]]
    return np.asarray(lobes - lobes[0])


@lru_cache(8)
def is_sparse(end: Manifold) -> bool:
    """Whether it has grating lobes other than those between opposite end-fire directions."""
    return bool(
        (np.linalg.norm(lobes_of(end)[1:], axis=1) < 2 - end.steps[:-1].max(initial=0) / 2).any()
    )


def on_best_lobes(fit: FreeFit) -> FreeFit:
    """The fit after each path has moved to the lobe that explains the most."""
    model, paths = fit.model, np.arange(len(fit.places))
    for side, (end, part) in enumerate(zip(model.ends, model.parts, strict=True)):
        cosines = fit.places[:, part.start : part.stop - 1]
        lobes, end_fire = lobes_of(end), 1 - 0.6 * (end.steps[:-1] + fit.band.relative_width)
        if len(lobes) == 1 or not (is_sparse(end) or np.count_nonzero(np.abs(cosines) > end_fire)):
            continue
        # The lobes are closer together at a higher frequency, so a path's own spectrum counts.
        offsets = lobes / fit.mean_ratios()[paths, None, None]
        beyond = end.beyond_sight(cosines[:, None] + offsets)
        for path in paths[(beyond[:, 1:] < 0.5).any(1)]:
            own, steps = offsets[path], beyond[path]
            chosen = np.flatnonzero((steps < 0.5) | (np.arange(len(lobes)) == 0))
            places = np.tile(fit.places[path], (len(chosen), 1))
            places[:, part.start : part.stop - 1] += own[chosen]
            ends = [fit.rx[:, path, None], fit.tx[:, path, None]]
            ends[side] = model.vectors(side, places)
            matched, energy = fit.matches(model.columns(ends[0], ends[1], places[:1]), without=path)
            unseen = _UNSEEN * (steps[chosen] > 0)
            scores = (power(matched) / energy).sum(0) - unseen
            best = 1 + int(scores[1:].argmax())
            if scores[best] > scores[0] or unseen[0] > unseen[best]:
                moved = fit.places.copy()
                moved[path] = places[best]
                other = fit.moved(moved)
                if not is_sparse(end):  # The two lobes have nearly the same response.
                    other.hessian = fit.hessian
                other = refined(other) if unseen[0] else other
                if other.cost - fit.cost < (unseen[0] - unseen[best]) * fit.mean_noise:
                    fit = other
    return fit
