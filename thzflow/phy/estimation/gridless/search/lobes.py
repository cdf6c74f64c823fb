"""Grating lobes: directions that an array can hardly tell apart, and the choice among them.

Subarrays that are far apart have many, and even a line at half a wavelength has one at end-fire. A
fit that starts on the wrong one stays there, so each path also tries the others.
"""

from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.manifold import Manifold, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Side
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, power

_LIKE = 0.8
"""The share of a beam's amplitude from which a lobe can be taken for it."""
_FEWEST = 36
"""Lobes that are tried on any array that has so many."""
_MOST_ENTRIES = 1 << 13
"""A small array tries more: as many as have so many entries in their vectors."""
_MOST_POINTS = 1 << 22
"""Of the pattern that is searched for lobes. Beyond them, only the nearer lobes are found."""
_FINER = 2
"""Points to a half beam in the search for lobes."""
_IN_SIGHT = 0.5
"""Half beams beyond all real directions within which a lobe is still tried."""
_UNSEEN = 3.0
"""The likelihood by which a direction that does not exist must beat one that does."""


@lru_cache(8)
def lobes_of(end: Manifold) -> Array:
    """The offsets (L, axes) of the cosines that give nearly the same response, zero first."""
    if end.rank not in (1, 2):
        return np.zeros((1, end.rank))
    positions = end.positions
    antennas = len(positions)
    most = max(_FEWEST, _MOST_ENTRIES // antennas)
    offsets = _peaks_of_pattern(end)[: 4 * most]
    for _ in range(3):  # Newton's steps to each summit
        phases = np.exp(2j * np.pi * offsets @ positions.T)
        sums = phases.sum(1, keepdims=True)
        offsets -= (phases / sums).imag @ np.linalg.pinv(positions).T * antennas / (2 * np.pi)
    heights = np.abs(sums[:, 0]).round(6) / antennas
    order = np.lexsort([np.linalg.norm(offsets, axis=1), -heights])  # The highest, then nearest
    lobes = offsets[order[:most]]
    return np.asarray(lobes - lobes[0])


def _peaks_of_pattern(end: Manifold) -> Array:
    """The high peaks (L, axes) of the array factor on a fine lattice, the highest first."""
    steps = end.steps[:-1] / _FINER
    counts = np.minimum(np.ceil(2 / steps) + _FINER, _MOST_POINTS ** (1 / end.rank) // 2)
    factors = []
    for axis, count in enumerate(counts):
        line = steps[axis] * np.arange(-count, count + 1)
        factors.append(turned(np.outer(end.positions[:, axis], line), np.complex64))
    sums = factors[0].sum(0) if end.rank == 1 else factors[0].T @ factors[1]
    pattern = np.abs(sums) / len(end.positions)
    is_peak = pattern > _LIKE
    for axis in range(end.rank):
        is_peak &= pattern >= np.roll(pattern, 1, axis)
        is_peak &= pattern > np.roll(pattern, -1, axis)
    points = np.argwhere(is_peak)[np.argsort(-pattern[is_peak])]
    return np.asarray((points - counts) * steps)


@lru_cache(8)
def is_sparse(end: Manifold) -> bool:
    """Whether it has grating lobes other than those between opposite end-fire directions."""
    distances = np.linalg.norm(lobes_of(end)[1:], axis=1)
    end_to_end = 2 - end.steps[:-1].max(initial=0) / 2
    return bool((distances < end_to_end).any())


def on_best_lobes(fit: FreeFit) -> FreeFit:
    """The fit after each path has moved to the lobe that explains the most."""
    for side in Side:
        end = fit.model.manifold(side)
        lobes = lobes_of(end)
        if len(lobes) == 1:
            continue
        cosines = fit.places.cosines(side)
        end_fire = 1 - 0.6 * (end.steps[:-1] + fit.band.relative_width)
        if not is_sparse(end) and not np.count_nonzero(np.abs(cosines) > end_fire):
            continue
        # The lobes are closer together at a higher frequency, so a path's own spectrum counts.
        offsets = lobes / fit.mean_ratios()[:, None, None]
        beyond = end.beyond_sight(cosines[:, None] + offsets)
        tried = beyond < _IN_SIGHT
        tried[:, 0] = True  # The lobe that each path is on
        for path in np.flatnonzero(tried[:, 1:].any(1)).tolist():
            own = tried[path]
            fit = _on_best_lobe(fit, side, path, offsets[path, own], beyond[path, own] > 0)
    return fit


def _on_best_lobe(fit: FreeFit, side: Side, path: int, offsets: Array, unseen: Array) -> FreeFit:
    """The fit with one path moved by the best of `offsets` (L, axes), of which the first is zero.

    `unseen` (L,) marks those that lead beyond all real directions.
    """
    model = fit.model
    end = model.manifold(side)
    place = fit.places.only(path)
    coordinates = place.at(side).repeat(len(offsets), axis=0)
    coordinates[:, :-1] += offsets
    vectors = end.vectors(coordinates, model.ratios, model.dtype)
    if side is Side.RX:
        columns = model.columns(vectors, fit.tx[:, path, None], place)
    else:
        columns = model.columns(fit.rx[:, path, None], vectors, place)
    matched, energy = fit.matches(columns, without=path)
    penalties = np.where(unseen, _UNSEEN, 0.0)
    scores = (power(matched) / energy).sum(0) - penalties
    best = 1 + int(scores[1:].argmax())
    comes_into_sight = unseen[0] and not unseen[best]
    if not (scores[best] > scores[0] or comes_into_sight):
        return fit

    on_lobe = place.with_end(side, coordinates[best, None])
    moved = fit.moved(fit.places.with_path(path, on_lobe))
    if not is_sparse(end):  # The two lobes have nearly the same response.
        moved.hessian = fit.hessian
    if unseen[0]:
        moved = refined(moved)
    if moved.cost - fit.cost < (penalties[0] - penalties[best]) * fit.mean_noise:
        return moved
    return fit
