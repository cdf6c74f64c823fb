"""Decide which peaks of a residual are paths."""

import math
from functools import lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.manifold import Manifold, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model, Sides
from thzflow.phy.estimation.gridless.search.beamspace import Beamspace
from thzflow.phy.estimation.gridless.search.focus import focused
from thzflow.phy.estimation.gridless.search.lobes import is_sparse
from thzflow.phy.estimation.gridless.search.scan import Scan
from thzflow.phy.linalg import Array, power

_SHORTLIST = 192
"""Cells for each user, by their power over the band, in which a delay is searched for as well."""
_CANDIDATES = 4
"""Peaks of the tiles' power that are focused in one round. Noise alone gives about as many."""
_OUTSHONE = 0.3
"""A focused peak with more than this share of the best one's score is no sidelobe of it."""
_SPARSE = 6
"""Paths that a sparse user may have. Each one beyond them makes it likelier that more follow."""
_STRONG_LOBE = 0.03
"""The share of a beam's power from which a sidelobe may pass for a path."""
_TIE = 1e-4
"""Cells at opposite end-fire have the same score. This slant chooses, and rounding does not."""
_SAME_BEAM = 3
"""Half beams within which two cells share a main lobe or its first sidelobe."""


class Search:
    """`very_near` says at which ends it needs tiles and rings."""

    def __init__(self, model: Model, false_alarm: float, very_near: Sides) -> None:
        self._model, self._scan, self.very_near = model, Scan(model, very_near), very_near
        self._spaces = rx, tx = self._scan.spaces
        self._tiled = len(rx.tiles) > 1, len(tx.tiles) > 1
        self._delays = model.band.search_atoms
        # Random beams give sidelobes of 1 / measurements on average, and of 1 / blocks where two
        # cells share one end. The highest of many are several times that, beside the array's own.
        self._sidelobes = np.array([0.03 + 8 / len(model.rows), 0.1 + 4 / model.blocks, np.inf])

        # Half of the false alarms are left to each test. The cells are those of a coherent search.
        self._chance = false_alarm / 2 / (model.ends[0].cells * model.ends[1].cells * model.users)

    def threshold(self, paths: int) -> float:
        """The likelihood that a path of one delay must gain, once so many have been found."""
        return math.log(len(self._delays) / self._chance_after(paths))

    def _chance_after(self, paths: int) -> float:
        """In a rich channel it grows with the paths found, which keeps the share of false ones."""
        return min(float(self._chance * max(1, paths - _SPARSE * self._model.users)), 0.25)

    def peaks(self, fit: FreeFit, most: int) -> Array:
        """The places that stand out in what `fit` leaves, the strongest first.

        A cell counts if its power over the bins does, as that of several rays would, or its sum
        along one delay. A peak that may be another's sidelobe is left for the next round.
        """
        model, (rx, tx) = self._model, self._spaces
        scanned = self._scan.of(fit.residual, fit.noise)
        arrivals, powers = scanned.arrivals, scanned.powers
        count = min(_SHORTLIST * model.users, powers.size)
        shortlist = np.argpartition(powers.ravel(), -count)[-count:]
        by_user = powers.reshape(len(powers), model.users, -1)
        if any(self._tiled):
            terms = model.bins * len(rx.tiles) * len(tx.tiles)
            limit = _excess(terms, min(_CANDIDATES / powers.size, 0.4))
            score, most = (powers.ravel()[shortlist] - terms) / limit, min(most, _CANDIDATES)
        else:
            score = self._significance(fit, *scanned.in_bins(shortlist))
        if score.max() <= 1:
            return fit.places[:0]
        rows, users, departures = np.unravel_index(shortlist, by_user.shape)
        cosines = rx.cells[arrivals[rows]], tx.cells[departures]
        score = score * (1 + _TIE * (cosines[0].sum(1) + cosines[1].sum(1) / np.pi))
        found = self._apart(score, cosines, users, most)
        places = np.zeros((len(found), len(model.steps)))
        for place, i in zip(places, found, strict=True):
            place[: rx.cells.shape[1]] = cosines[0][i]
            place[model.parts[0].stop : model.parts[1].start] = users[i]
            place[model.parts[1].start : -1] = cosines[1][i]
            around = arrivals[max(rows[i] - 1, 0) : rows[i] + 2]
            if len(rx.steps) == 1 and around[-1] - around[0] == 2:
                place[0] += _summit(by_user[:, users[i], departures[i]], rows[i]) * rx.steps[0]
            if len(tx.steps) == 1:
                place[-2] += _summit(by_user[rows[i], users[i]], departures[i]) * tx.steps[0]
        return self._confirmed(fit, places) if any(self._tiled) and found else places

    def _significance(self, fit: FreeFit, matched: Array, energy: Array) -> Array:
        """Above 1 for each cell (K, C) that is no false alarm."""
        # Bins in which the known paths are faint are dark for the others too.
        profile = np.sqrt(np.vecdot(fit.gains, fit.gains).real) + 1e-150
        weights = np.minimum(profile, np.sort(profile)[len(profile) // 2]) / np.sqrt(fit.noise)
        weights = (weights / weights.max()).astype(np.float32)
        along = np.abs((self._delays * weights) @ matched).max(0) ** 2 / (weights**2 @ energy)
        flat = (np.abs(matched) ** 2 / energy).sum(0) - len(matched)
        limit = _excess(len(matched), self._chance_after(len(fit.places)))
        score: Array = np.maximum(flat / limit, along / self.threshold(len(fit.places)))
        return score

    def _apart(
        self, score: Array, cosines: tuple[Array, Array], users: Array, most: int
    ) -> list[int]:
        """The best cells that are not each other's sidelobes."""
        model, found = self._model, list[int]()
        while len(found) < most and score[best := int(score.argmax())] > 1:
            found.append(best)
            ends = zip(model.ends, self._spaces, cosines, strict=True)
            rx, tx = (_in_its_beam(end, space, each - each[best]) for end, space, each in ends)
            shared = rx.astype(int) + (tx & (users == users[best]))
            score[score <= self._sidelobes[shared] * score[best]] = 0
        return found

    def _confirmed(self, fit: FreeFit, places: Array) -> Array:
        """The tiles' peaks, focused with the whole arrays, that are then significant."""
        model, sides = fit.model, (self._tiled, self.very_near)
        places = np.array([focused(model, fit.residual, place, *sides)[0] for place in places])
        score = self._significance(fit, *fit.matches(model.columns_at(places)))
        least = max(1, min(self._sidelobes[1], _OUTSHONE) * score.max())
        confirmed: Array = places[np.argsort(-score)[: np.count_nonzero(score >= least)]]
        return confirmed


def _in_its_beam(end: Manifold, space: Beamspace, offsets: Array) -> Array:
    """Whether cells at these offsets (C, rank) from a peak lie in its main lobe or a strong one."""
    if is_sparse(end) and len(space.tiles) == 1:
        pattern = turned(offsets @ end.positions.T, np.complex64).mean(1)
        return np.asarray(power(pattern) > _STRONG_LOBE)
    gaps = np.abs(offsets)  # A cosine of 1 looks like one of -1.
    return np.asarray((np.minimum(gaps, 2 - gaps) < (_SAME_BEAM + 0.5) * space.steps).all(1))


@lru_cache(64)
def _excess(terms: int, chance: float) -> float:
    """By how much the power of noise in so many terms exceeds its mean with that chance."""
    return float(scipy.special.gammainccinv(terms, chance) - terms)


def _summit(heights: Array, i: int) -> float:
    """How far from point i a Gaussian through it and its neighbours peaks. It saves a step."""
    if not 0 < i < len(heights) - 1:
        return 0.0
    left, middle, right = np.log(heights[i - 1 : i + 2] + 1e-30).tolist()
    return (right - left) / (2 * (2 * middle - left - right)) if middle > max(left, right) else 0.0
