"""Tell whether sources are near, and focus the whole array on one."""

from functools import lru_cache

import numpy as np

from thzflow.phy.arrays.manifold import Manifold, half_beams, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model, Sides
from thzflow.phy.estimation.gridless.search.beamspace import tiles_of
from thzflow.phy.estimation.gridless.search.lobes import is_sparse
from thzflow.phy.estimation.gridless.search.refine import LONGEST_STEP, refined
from thzflow.phy.linalg import Array, chunks, power

_REACH = 1.5
"""How far around a tile's peak the whole array looks, in the tile's half beams."""
_MOST_OFFSETS = 1 << 16
"""It bounds the time that a sparse array in three dimensions takes."""
_NEAREST = 0.3
"""The nearest source that is looked for, in √(D³ / λ): half the Fresnel distance."""
_RIVALS, _CLIMBS = 24, 3
"""The best cells that are compared at their summits, and the steps to get there."""
_WITNESSES = 6
"""The strongest paths for each user, whose residual says whether sources are near."""
_CURVED = 6.0
"""The likelihood gain that shows a curvature. Noise gives it to one path in 4,000."""
_COHERENT = 0.5
"""A curvature follows its path's gain from bin to bin, and another ray beside the path does not.
At least this share of the evidence must follow."""


def curved_paths(fit: FreeFit) -> list[tuple[int, int, bool]]:
    """Each (end, path) whose residual looks like a curvature that the fit does not allow for.

    The third entry says whether it has just the phase of a slight curvature that exists.
    """
    model = fit.model
    paths = np.argsort(-fit.strengths[: len(fit.places)])[: _WITNESSES * model.users]
    sides = [side for side, end in enumerate(model.ends) if end.rank and not end.near]
    if not (sides and len(paths)):
        return []
    bent = [fit.rx[:, None, paths], fit.tx[:, None, paths]]
    for side, (end, part) in enumerate(zip(model.ends, model.parts, strict=True)):
        if side in sides:
            bent[side] *= end.bends(fit.places[paths, part]) * end.steps[-1]
        else:
            bent[side] = bent[side][:, :0]
    columns = fit.changed(bent[0], bent[1], paths)
    matched, energy = fit.matches(columns.reshape(model.bins, -1, len(model.rows)))
    gains = np.concatenate([fit.gains[:, paths] / np.sqrt(fit.noise)[:, None]] * len(sides), axis=1)
    pull = np.vecdot(gains.T, matched.T) / np.sqrt((power(gains) * energy).sum(0) + 1e-300)
    if power(pull).sum() < _CURVED:
        return []
    least = np.maximum(_CURVED, _COHERENT * ((power(matched) / energy).sum(0) - model.bins))
    # Several paths may show it together. Noise gives each a quarter on average.
    shown = np.maximum(-pull.imag, 0).reshape(len(sides), -1) ** 2
    together = (shown * (least <= _CURVED).reshape(shown.shape)).sum(1) > _CURVED + len(paths) / 4
    slight = -pull.imag > np.sqrt(least)
    slight[:: len(paths)] |= together
    return [
        (sides[i // len(paths)], int(paths[i % len(paths)]), bool(slight[i]))
        for i in np.flatnonzero(slight | (power(pull) > np.maximum(2 * _CURVED, least)))
    ]


def refocused(fit: FreeFit, very_near: Sides) -> FreeFit:
    """The fit after each path has been focused again without the others.

    Very near subarrays have lobes in distance too, and a path that was found early may be on one.
    """
    model = fit.model
    rx, tx = (n and is_sparse(e) for n, e in zip(very_near, model.ends, strict=True))
    for path in range(len(fit.places) if rx or tx else 0):
        places = fit.places.copy()
        places[path] = focused(model, fit.with_only(path), places[path], (rx, tx), (rx, tx))[0]
        if (np.abs(places[path] - fit.places[path]) > model.steps).any():
            fit = min(fit, refined(fit.moved(places), 2), key=lambda each: each.cost)
    return fit


def focused(
    model: Model, residual: Array, place: Array, sides: Sides, rings: Sides
) -> tuple[Array, float]:
    """The place near `place` that matches `residual` best, moved at the ends `sides`.

    `rings` says at which it tries other distances.
    It also gives the last end's match, against the best of a plane wave.
    """
    place, gain, both = place.copy(), 1.0, all(sides)
    for turn, side in enumerate([0, 1, 0] if both else [sides.index(True)]):
        other = model.vectors(1 - side, place[None])
        if both and not turn:  # The other end is not focused yet, so its tiles count apart.
            tiles, antennas = tiles_of(model.ends[1]), np.arange(other.shape[2])
            other = other * np.array([np.isin(antennas, tile) for tile in tiles])
        towards, part = model.towards(side, residual, other, place), model.parts[side]
        place[part], gain = _best_nearby(
            model.ends[side], towards, place[part], model.ratios, rings[side]
        )
    return place, gain


def _best_nearby(
    end: Manifold, towards: Array, place: Array, ratios: Array, near: bool
) -> tuple[Array, float]:
    """A search over offsets of the direction, and rings of distance.

    The offsets are so small that their own squint does not matter, and they factor by axis.
    """
    rings, offsets, factors = _neighbourhood(end)
    rings = rings if near else place[-1:]
    centres = np.column_stack([np.tile(place[:-1], (len(rings), 1)), rings])
    powers = np.zeros((len(rings), len(offsets)), np.float32)
    for bins in chunks(len(ratios), towards[0].size * powers.size // factors[-1].shape[1]):
        atoms = end.vectors(centres, ratios[bins], np.complex64).conj()
        values = towards[bins, :, None].astype(np.complex64) * atoms[:, None]
        for factor in factors[:-1]:
            values = values[..., None, :] * factor.T
        matched = values.reshape(-1, values.shape[-1]) @ factors[-1]
        powers += power(matched).reshape(-1, *powers.shape).sum(0)
    powers *= end.beyond_sight(place[:-1] + offsets) < 1
    ring, offset = np.unravel_index(powers.argmax(), powers.shape)
    gain = powers[ring, offset] / (powers[0].max() or 1)
    if near and is_sparse(end):
        cells = np.unravel_index(np.argsort(-powers, None)[:_RIVALS], powers.shape)
        rivals = np.column_stack([place[:-1] + offsets[cells[1]], rings[cells[0]]])
        return _best_summit(end.nearer(), towards, rivals, ratios), float(gain)
    return np.append(place[:-1] + offsets[offset], rings[ring]), float(gain)


def _best_summit(end: Manifold, towards: Array, places: Array, ratios: Array) -> Array:
    """Climb from each place to its summit, since lobes differ by less than a grid loses."""
    towards, longest = towards.astype(np.complex64), LONGEST_STEP * end.steps
    for _ in range(_CLIMBS):
        vectors = end.vectors(places, ratios, np.complex64)
        slopes, vectors = end.slopes(vectors, places, ratios), vectors[:, None]
        slopes -= vectors * np.vecdot(vectors, slopes)[..., None]
        matched = np.concatenate([vectors, slopes], 1).conj() @ towards[:, None].swapaxes(2, 3)
        heights, best = power(matched[:, 0]).sum((0, 2)), places
        pull = (matched[:, :1].conj() * matched[:, 1:]).real.sum((0, 3)).T / (
            heights[:, None] + 1e-30
        )
        sides = slopes[len(slopes) // 2].swapaxes(0, 1)
        curvature = (sides.conj() @ sides.swapaxes(1, 2)).real + np.diag(1e-3 / end.steps**2)
        places = places + np.clip(
            np.linalg.solve(curvature, pull[..., None])[..., 0], -longest, longest
        )
    summit: Array = best[heights.argmax()]
    return summit


@lru_cache(4)
def _neighbourhood(end: Manifold) -> tuple[Array, Array, list[Array]]:
    """The curvatures, the offsets (C, rank), and each axis's factor of their beams."""
    aperture = 2 * end.steps[-1] ** -0.5
    nearest = max(_NEAREST * aperture**1.5, aperture)
    rings = end.sign * np.arange(0, 1 / nearest + end.steps[-1] / 2, end.steps[-1])
    coarse = np.min([half_beams(end.positions[tile]) for tile in tiles_of(end)], axis=0)
    most = (_MOST_OFFSETS ** (1 / end.rank) - 1) // 2
    counts = np.minimum(np.ceil(_REACH * coarse / end.steps[:-1]), most)
    lines = [step * np.arange(-n, n + 1) for step, n in zip(end.steps, counts, strict=False)]
    factors = [
        turned(np.outer(along, line), np.complex64)
        for along, line in zip(end.positions.T, lines, strict=True)
    ]
    offsets = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, end.rank)
    return rings, offsets, factors
