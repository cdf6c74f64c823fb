"""Look for paths in a residual, over the directions of both ends and all bins."""

from functools import cached_property

import numpy as np
import scipy

from thzflow.phy.estimation.gridless.angles import AngleFit
from thzflow.phy.estimation.gridless.beamspace import Beamspace, beamspace_of
from thzflow.phy.estimation.gridless.ends import End, turned
from thzflow.phy.estimation.gridless.focus import focused
from thzflow.phy.estimation.gridless.lobes import is_sparse
from thzflow.phy.estimation.gridless.model import Model, Sides
from thzflow.phy.linalg import Array, power

_SHORTLIST = 192
"""Cells, by their power over the band, in which a delay is searched for as well."""
_AT_ONCE, _FEWEST_ARRIVALS = 1 << 22, 32
"""Cells times bins that are searched together. With more, the receiver's power alone picks its
directions first, and at least so many."""
_CANDIDATES = 4
"""Peaks of the tiles' power that are focused in one round. Noise alone gives about as many."""
_OUTSHONE = 0.3
"""A focused peak with more than this share of the best one's score is no sidelobe of it."""
_SPARSE = 6
"""Paths that a sparse channel may have. Each one beyond them makes it likelier that more follow."""
_STRONG_LOBE = 0.03
"""The share of a beam's power from which a sidelobe may pass for a path."""
_SAME_BEAM = 3
"""Half beams within which two cells share a main lobe or its first sidelobe."""


class Search:
    """Correlates in single precision. `very_near` says at which ends it needs tiles and rings."""

    def __init__(self, model: Model, false_alarm: float, very_near: Sides) -> None:
        self._model, widest = model, 1 + float(np.abs(model.ratios - 1).max())
        self._spaces = rx, tx = [
            beamspace_of(end, each, widest) for end, each in zip(model.ends, very_near, strict=True)
        ]
        self.very_near = very_near
        self._tiled = len(rx.tiles) > 1, len(tx.tiles) > 1
        self._rx = rx.beams(model.rows).reshape(model.blocks, model.chains, -1)
        self._rx_energy = power(self._rx).sum(1) + 1e-20
        self._arrivals = _with_tiles(rx.squinted(model.ratios), self._rx.shape[2], len(rx.tiles))
        beams = tx.beams(model.sent.conj()).reshape(model.bins, model.blocks, -1)
        departures = _with_tiles(tx.squinted(model.ratios), beams.shape[2], len(tx.tiles))
        beams = _taken(np.conj(beams, out=beams), departures)
        self._tx_energy = power(beams) + 1e-20
        # Small real products run at twice the speed of complex ones.
        self._tx: Array = np.stack([beams, 1j * beams], 2).view(np.float32)
        self._tx = self._tx.reshape(model.bins, 2 * model.blocks, -1)
        """(K, 2 M, 2 · departures): the real matrices that act as the complex ones"""
        self._delays = model.band.search_atoms
        # Random beams give sidelobes of 1 / measurements on average, and of 1 / blocks where two
        # cells share one end. The highest of many are several times that, beside the array's own.
        self._sidelobes = np.array([0.03 + 8 / len(model.rows), 0.1 + 4 / model.blocks, np.inf])

        # Half of the false alarms are left to each test. The cells are those of a coherent search.
        self._chance = false_alarm / 2 / np.prod([np.prod(2 / e.steps[:-1]) for e in model.ends])

    def threshold(self, paths: int) -> float:
        """The likelihood that a path of one delay must gain, once so many have been found."""
        return float(np.log(len(self._delays) / self._chance_after(paths)))

    def _chance_after(self, paths: int) -> float:
        """In a rich channel it grows with the paths found, which keeps the share of false ones."""
        return min(float(self._chance * max(1, paths - _SPARSE)), 0.25)

    def peaks(self, fit: AngleFit, most: int) -> Array:
        """The places that stand out in what `fit` leaves, the strongest first.

        A cell counts if its power over the bins does, as that of several rays would, or its sum
        along one delay. A peak that may be another's sidelobe is left for the next round.
        """
        model, (rx, tx) = self._model, self._spaces
        unit = (fit.residual.conj() / np.sqrt(fit.noise)[:, None]).astype(np.complex64)
        by_block = unit.reshape(model.bins, model.blocks, -1).swapaxes(0, 1) @ self._rx
        by_block = by_block.swapaxes(0, 1)
        arrivals = self._best_arrivals(by_block)
        powers, matched, inverse = self._powers(by_block, arrivals)
        count = min(_SHORTLIST, powers.size)
        shortlist = np.argpartition(powers.ravel(), -count)[-count:]
        rows, departures = np.divmod(shortlist, powers.shape[1])
        if any(self._tiled):
            terms = model.bins * len(rx.tiles) * len(tx.tiles)
            limit = _excess(terms, min(_CANDIDATES / powers.size, 0.4))
            score, most = (powers.ravel()[shortlist] - terms) / limit, min(most, _CANDIDATES)
        else:
            matched = matched.reshape(model.bins, -1).take(shortlist, 1)
            energy = 1 / inverse.reshape(model.bins, -1).take(2 * shortlist, 1)
            score = self._significance(fit, matched, energy)
        cosines = rx.cells[arrivals[rows]], tx.cells[departures]
        found = self._apart(score, cosines, most)
        places = np.zeros((len(found), len(model.steps)))
        for place, i in zip(places, found, strict=True):
            place[: rx.cells.shape[1]] = cosines[0][i]
            place[model.parts[1].start : -1] = cosines[1][i]
            if len(rx.steps) == 1 and len(arrivals) == len(rx.cells):
                place[0] += _summit(powers[:, departures[i]], rows[i]) * rx.steps[0]
            if len(tx.steps) == 1:
                place[-2] += _summit(powers[rows[i]], departures[i]) * tx.steps[0]
        return self._confirmed(fit, places) if any(self._tiled) and found else places

    def _best_arrivals(self, by_block: Array) -> Array:
        """All of the receiver's cells, or the most promising where all would be too many."""
        (bins, _, width), (tiles, cells) = self._tx_energy.shape, self._arrivals.shape[1:]
        size, every = max(_AT_ONCE // (bins * tiles * width), _FEWEST_ARRIVALS), np.arange(cells)
        if size >= cells:
            return every
        if self._model.chains > 1:
            heard = np.einsum("kmg,mg->kg", power(by_block), 1 / self._rx_energy)
            heard = _taken(heard[:, None], self._arrivals).reshape(bins * tiles, cells).sum(0)
        else:  # One chain alone says nothing of the arrival, so each meets every departure.
            parts = np.array_split(every, cells // size + 1)
            heard = np.concatenate([self._powers(by_block, part)[0].max(1) for part in parts])
        return np.argpartition(heard, -size)[-size:]

    def _powers(self, by_block: Array, arrivals: Array) -> tuple[Array, Array, Array]:
        """The power of each (arrival, departure), and each bin's match and `_inverses` there."""
        (tiles, cells), where = self._arrivals.shape[1:], self._arrivals[..., arrivals]
        inverse = self._all_inverses if len(arrivals) == cells else self._inverses(where)
        taken = np.ascontiguousarray(_taken(by_block, where).swapaxes(1, 2))
        halves = taken.view(np.float32) @ self._tx
        powers = np.einsum("kat,kat,kat->at", halves, halves, inverse)
        powers = powers[:, ::2] + powers[:, 1::2]
        if any(self._tiled):
            powers = powers.reshape(tiles, len(arrivals), len(self._spaces[1].tiles), -1).sum(
                (0, 2)
            )
        return powers, halves.view(np.complex64), inverse

    @cached_property
    def _all_inverses(self) -> Array:
        return self._inverses(self._arrivals)

    def _inverses(self, where: Array) -> Array:
        """Each twice, for a real and an imaginary part."""
        energies = _taken(self._rx_energy[None], where).swapaxes(1, 2) @ self._tx_energy.repeat(
            2, 2
        )
        return np.reciprocal(np.maximum(energies, 1e-20, out=energies), out=energies)

    def _significance(self, fit: AngleFit, matched: Array, energy: Array) -> Array:
        """Above 1 for each cell (K, C) that is no false alarm."""
        # Bins in which the known paths are faint are dark for the others too.
        profile = np.sqrt(power(fit.gains).sum(1)) + 1e-150
        weights = np.minimum(profile, np.sort(profile)[len(profile) // 2]) / np.sqrt(fit.noise)
        weights = (weights / weights.max()).astype(np.float32)
        along = power((self._delays * weights) @ matched).max(0) / (weights**2 @ energy)
        flat = (power(matched) / energy).sum(0) - len(matched)
        limit = _excess(len(matched), self._chance_after(len(fit.places)))
        score: Array = np.maximum(flat / limit, along / self.threshold(len(fit.places)))
        return score

    def _apart(self, score: Array, cosines: tuple[Array, Array], most: int) -> list[int]:
        """The best cells that are not each other's sidelobes."""
        model, found = self._model, list[int]()
        while len(found) < most and score[best := int(score.argmax())] > 1:
            found.append(best)
            ends = zip(model.ends, self._spaces, cosines, strict=True)
            shared = sum(_in_its_beam(end, space, each - each[best]) for end, space, each in ends)
            score[score <= self._sidelobes[shared] * score[best]] = 0
        return found

    def _confirmed(self, fit: AngleFit, places: Array) -> Array:
        """The tiles' peaks, focused with the whole arrays, that are then significant."""
        model = fit.model
        places = np.array(
            [
                focused(model, fit.residual, place, self._tiled, self.very_near)[0]
                for place in places
            ]
        )
        score = self._significance(fit, *fit.matches(model.columns_at(places)))
        least = max(1, min(self._sidelobes[1], _OUTSHONE) * score.max())
        confirmed: Array = places[np.argsort(-score)[: np.count_nonzero(score >= least)]]
        return confirmed


def _in_its_beam(end: End, space: Beamspace, offsets: Array) -> Array:
    """Whether cells at these offsets (C, rank) from a peak lie in its main lobe or a strong one."""
    if is_sparse(end) and len(space.tiles) == 1:
        pattern = turned(offsets @ end.positions.T, np.complex64).mean(1)
        return np.asarray(power(pattern) > _STRONG_LOBE)
    gaps = np.abs(offsets)  # A cosine of 1 looks like one of -1.
    return np.asarray((np.minimum(gaps, 2 - gaps) < (_SAME_BEAM + 0.5) * space.steps).all(1))


def _excess(terms: int, chance: float) -> float:
    """By how much the power of noise in so many terms exceeds its mean with that chance."""
    return float(scipy.special.gammainccinv(terms, chance) - terms)


def _with_tiles(indices: Array, width: int, tiles: int) -> Array:
    """Indices (K, C) into one tile's lattice, as (K, tiles, C) into all tiles' side by side."""
    spread: Array = indices[:, None] + np.arange(0, width, width // tiles)[:, None]
    return spread


def _taken(values: Array, indices: Array) -> Array:
    """values[k, m, indices[k]] as (K, M, all indices). Either may have one row for all bins."""
    indices = indices.reshape(len(indices), -1)
    if len(indices) == 1:
        whole = np.array_equal(indices[0], np.arange(values.shape[2]))
        return values if whole else values.take(indices[0], 2)
    values = np.broadcast_to(values, (len(indices), *values.shape[1:]))
    return np.array([each.take(chosen, 1) for each, chosen in zip(values, indices, strict=True)])


def _summit(heights: Array, i: int) -> float:
    """How far from point i a Gaussian through it and its neighbours peaks. It saves a step."""
    if not 0 < i < len(heights) - 1:
        return 0.0
    left, middle, right = np.log(heights[i - 1 : i + 2] + 1e-30).tolist()
    return (right - left) / (2 * (2 * middle - left - right)) if middle > max(left, right) else 0.0
