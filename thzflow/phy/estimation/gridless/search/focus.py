"""Focus a whole array on a source whose direction is roughly known, over a few distances."""

from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thzflow.phy.arrays.manifold import Manifold, half_beams, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.search.lobes import is_sparse
from thzflow.phy.estimation.gridless.search.refine import LONGEST_STEP, refined
from thzflow.phy.estimation.gridless.search.tiles import tiles_of
from thzflow.phy.linalg import Array, chunks, power

_REACH = 1.5
"""How far around a tile's peak the whole array looks, in the tile's half beams."""
_MOST_OFFSETS = 1 << 16
"""It bounds the time that a sparse array in three dimensions takes."""
_NEAREST = 0.3
"""The nearest source that is looked for, in √(D³ / λ): half the Fresnel distance."""
_RIVALS = 24
"""The best cells that are compared at their summits."""
_CLIMBS = 3
"""The steps to get to a summit."""


class Focus(NamedTuple):
    """The single `place` that matches best."""

    place: Places
    sharpness: float
    """Its match at the end that was focused last, against the best of a plane wave"""


class _Neighbourhood(NamedTuple):
    """What is tried around a direction."""

    rings: Array
    """(rings,): curvatures, from that of a plane wave on"""
    offsets: Array
    """(C, axes): changes of the cosines, on a lattice"""
    factors: list[Array]
    """For each axis, (N, the lattice's points along it): its factor of the offsets' beams"""


def refocused(fit: FreeFit, very_near: Set[Side]) -> FreeFit:
    """The fit after each path has been focused again without the others.

    Very near subarrays have lobes in distance too, and a path that was found early may be on one.
    """
    model = fit.model
    sides = {side for side in very_near if is_sparse(model.manifold(side))}
    if not sides:
        return fit
    for path in range(len(fit.places)):
        before = fit.places.only(path)
        focus = focused(model, fit.left_by_others(path), before, sides=sides, near_sides=sides)
        if (np.abs(before.offsets_to(focus.place)) > model.steps).any():
            moved = refined(fit.moved(fit.places.with_path(path, focus.place)), steps=2)
            if moved.cost < fit.cost:
                fit = moved
    return fit


def focused(
    model: Model, residual: Array, place: Places, *, sides: Set[Side], near_sides: Set[Side]
) -> Focus:
    """The place near the single `place` that matches `residual` (K, M·R) best.

    It moves at the ends `sides`, and tries other distances at those among `near_sides`.
    """

    def focus_at(side: Side, start: Places, other: Array) -> Focus:
        signal = model.back_projected(side, residual, other, start)
        best, sharpness = _best_nearby(
            model.manifold(side), signal, start.at(side)[0], model.ratios, side in near_sides
        )
        return Focus(start.with_end(side, best[None]), sharpness)

    if len(sides) == 1:
        (side,) = sides
        return focus_at(side, place, model.vectors(side.other, place))
    # The transmitter is not focused yet, so at first its tiles count apart.
    antennas = np.arange(model.tx.array.antennas)
    in_tile = np.array([np.isin(antennas, tile) for tile in tiles_of(model.tx)])
    place = focus_at(Side.RX, place, np.where(in_tile, model.vectors(Side.TX, place), 0)).place
    place = focus_at(Side.TX, place, model.vectors(Side.RX, place)).place
    return focus_at(Side.RX, place, model.vectors(Side.TX, place))


def explained(model: Model, residual: Array, places: Places) -> Array:
    """The energy of `residual` (K, M·R) that a path at each of `places` would explain alone."""
    columns = model.columns_at(places, model.ratios)
    energies = np.vecdot(columns, columns).real + 1e-30
    return np.asarray((power(np.vecdot(columns, residual[:, None])) / energies).sum(0))


def _best_nearby(
    end: Manifold, signal: Array, start: Array, ratios: Array, near: bool
) -> tuple[Array, float]:
    """The coordinates around `start` (axes + 1,) that best match `signal` (K, J, N).

    It also gives that match against the best in the first ring.
    """
    around = _neighbourhood(end)
    cosines = start[:-1]
    rings = around.rings if near else start[-1:]
    centres = np.column_stack([np.tile(cosines, (len(rings), 1)), rings])
    powers = _powers_around(end, signal, centres, ratios)
    tried = cosines + around.offsets
    powers[:, end.beyond_sight(tried) >= 1] = 0

    ring, offset = np.unravel_index(powers.argmax(), powers.shape)
    sharpness = float(powers[ring, offset] / (powers[0].max() or 1))
    if near and is_sparse(end):
        best_cells = np.argsort(-powers, axis=None)[:_RIVALS]
        best_rings, best_offsets = np.unravel_index(best_cells, powers.shape)
        rivals = np.column_stack([tried[best_offsets], rings[best_rings]])
        return _best_summit(end.nearer(), signal, rivals, ratios), sharpness
    return np.append(tried[offset], rings[ring]), sharpness


def _powers_around(end: Manifold, signal: Array, centres: Array, ratios: Array) -> Array:
    """The power (rings, offsets) of `signal` (K, J, N) around each of `centres` (rings, axes + 1).

    The offsets are so small that their own squint does not matter, and they factor by axis.
    """
    around = _neighbourhood(end)
    last_factor = around.factors[-1]
    powers = np.zeros((len(centres), len(around.offsets)), np.float32)
    values_a_bin = signal[0].size * powers.size // last_factor.shape[1]
    for bins in chunks(len(ratios), values_a_bin):
        beams = end.vectors(centres, ratios[bins], np.complex64).conj()
        values = signal[bins, :, None].astype(np.complex64) * beams[:, None]
        for factor in around.factors[:-1]:
            values = values[..., None, :] * factor.T
        matched = values.reshape(-1, values.shape[-1]) @ last_factor
        powers += power(matched).reshape(-1, *powers.shape).sum(0)
    return powers


def _best_summit(end: Manifold, signal: Array, rivals: Array, ratios: Array) -> Array:
    """The best coordinates that a climb from each of `rivals` (C, axes + 1) reaches.

    Lobes differ by less than a grid loses, so they are compared at their summits.
    """
    signal = signal.astype(np.complex64)[:, None].swapaxes(2, 3)
    longest = LONGEST_STEP * end.steps
    damping = np.diag(1e-3 / end.steps**2)
    for _ in range(_CLIMBS):
        vectors = end.vectors(rivals, ratios, np.complex64)
        slopes = end.slopes(vectors, rivals, ratios)
        vectors = vectors[:, None]
        slopes -= vectors * np.vecdot(vectors, slopes)[..., None]  # A gain takes that part.
        matched = np.concatenate([vectors, slopes], axis=1).conj() @ signal
        of_vectors = matched[:, :1]  # (K, 1, C, J)
        of_slopes = matched[:, 1:]  # (K, axes + 1, C, J)
        heights = power(of_vectors[:, 0]).sum((0, 2))
        summit: Array = rivals[heights.argmax()]

        pull = (of_vectors.conj() * of_slopes).real.sum((0, 3)).T / (heights[:, None] + 1e-30)
        mid_band = slopes[len(slopes) // 2].swapaxes(0, 1)
        hessian = (mid_band.conj() @ mid_band.swapaxes(1, 2)).real + damping
        step = np.linalg.solve(hessian, pull[..., None])[..., 0]
        rivals = rivals + np.clip(step, -longest, longest)
    return summit


@lru_cache(4)
def _neighbourhood(end: Manifold) -> _Neighbourhood:
    cosine_steps = end.steps[:-1]
    curvature_step = end.steps[-1]
    aperture = 2 * curvature_step**-0.5
    nearest = max(_NEAREST * aperture**1.5, aperture)
    rings = end.sign * np.arange(0, 1 / nearest + curvature_step / 2, curvature_step)

    tile_steps = np.min([half_beams(end.positions[tile]) for tile in tiles_of(end)], axis=0)
    most = (_MOST_OFFSETS ** (1 / end.rank) - 1) // 2
    counts = np.minimum(np.ceil(_REACH * tile_steps / cosine_steps), most)
    lines = []
    factors = []
    for axis, count in enumerate(counts):
        line = cosine_steps[axis] * np.arange(-count, count + 1)
        lines.append(line)
        factors.append(turned(np.outer(end.positions[:, axis], line), np.complex64))
    offsets = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, end.rank)
    return _Neighbourhood(rings=rings, offsets=offsets, factors=factors)
