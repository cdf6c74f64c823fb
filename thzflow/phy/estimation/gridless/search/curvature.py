"""Tell from a fit whether sources are near."""

from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Side
from thzflow.phy.linalg import Array, power

_WITNESSES = 6
"""The strongest paths for each user, whose residual says whether sources are near."""
_CURVED = 6.0
"""The likelihood gain that shows a curvature. Noise gives it to one path in 4,000."""
_COHERENT = 0.5
"""A curvature follows its path's gain from bin to bin, and another ray beside the path does not.
At least this share of the evidence must follow."""
_BLURRED = 0.1
"""Wavelengths of rms curvature, at which a plane wave catches two thirds of a path's power."""


class CurvedPath(NamedTuple):
    """A path whose residual at one end looks like a curvature."""

    side: Side
    path: int
    is_slight: bool
    """Whether the residual has just the phase of a slight curvature that exists"""


def curved_paths(fit: FreeFit) -> list[CurvedPath]:
    """The strong paths that show a curvature which the fit does not allow for."""
    model = fit.model
    paths = fit.strongest(model.in_all(_WITNESSES))
    sides = [side for side in Side if model.manifold(side).rank and not model.manifold(side).near]
    if not sides or not len(paths):
        return []

    # How well does the residual match each path's bend, with that path's gains?
    rx = _bent(fit, Side.RX, fit.rx, paths, sides)
    tx = _bent(fit, Side.TX, fit.tx, paths, sides)
    columns = fit.changed(rx, tx, paths).reshape(model.bins, -1, model.measurements)
    matched, energy = fit.matches(columns)
    gains = fit.gains[:, paths] / np.sqrt(fit.noise)[:, None]
    gains = np.concatenate([gains] * len(sides), axis=1)
    pull = np.vecdot(gains.T, matched.T) / np.sqrt((power(gains) * energy).sum(0) + 1e-300)
    pull = pull.reshape(len(sides), len(paths))
    coherent = power(pull)
    if coherent.sum() < _CURVED:
        return []

    # And how well with any gains, beyond what noise would?
    incoherent = (power(matched) / energy).sum(0).reshape(pull.shape) - model.bins
    least = np.maximum(_CURVED, _COHERENT * incoherent)
    is_strong = coherent > np.maximum(2 * _CURVED, least)
    # A slight curvature that exists turns the phase by -j times the bend.
    is_slight = -pull.imag > np.sqrt(least)
    # Several paths may show it together. Noise gives each a quarter on average.
    shown = np.where(least <= _CURVED, np.maximum(-pull.imag, 0) ** 2, 0)
    together = shown.sum(1) > _CURVED + len(paths) / 4
    is_slight[together, 0] = True  # The strongest path speaks for them.
    return [
        CurvedPath(side=sides[row], path=int(paths[column]), is_slight=bool(is_slight[row, column]))
        for row, column in np.argwhere(is_slight | is_strong)
    ]


def is_blurred(fit: FreeFit, side: Side) -> bool:
    """Whether the strongest path is so curved at one end that a plane wave misses much of it."""
    end = fit.model.manifold(side)
    if not end.near or not len(fit.places):
        return False
    strongest = fit.places.only(int(fit.path_strengths.argmax()))
    curvature = end.sign * strongest.curvatures(side)[0]
    return bool(curvature * end.bends(strongest.at(side)).std() > _BLURRED)


def _bent(fit: FreeFit, side: Side, vectors: Array, paths: Array, tested: list[Side]) -> Array:
    """One end's `vectors` (K, terms, N) of `paths`, times the bend of half a beam of curvature.

    That is one change (K, 1, paths, N), or none (K, 0, paths, N) at an end that is not `tested`.
    """
    bent: Array = vectors[:, None, paths]
    if side not in tested:
        return bent[:, :0]
    end = fit.model.manifold(side)
    bent *= end.bends(fit.places.at(side)[paths]) * end.steps[-1]
    return bent
