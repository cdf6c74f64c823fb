"""Decide which peaks of a residual are paths."""

import math
from functools import lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.manifold import Manifold, turned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.search.beamspace import Beamspace
from thzflow.phy.estimation.gridless.search.focus import focused
from thzflow.phy.estimation.gridless.search.lobes import is_sparse
from thzflow.phy.estimation.gridless.search.scan import PowerMap, Scan
from thzflow.phy.linalg import Array, power

_SHORTLIST = 192
"""Cells for each user, by their power over the band, in which a delay is searched for as well."""
_CANDIDATES = 4
"""Peaks of the tiles' power that are focused in one round. Noise alone gives about as many."""
_OUTSHONE = 0.3
"""A focused peak with more than this share of the best one's score is no sidelobe of it."""
_SPARSE = 6
"""Paths that a sparse user may have. Each one beyond them makes it likelier that more follow."""
_AMPLE = 512
"""Measurements in all bins. Among fewer, a false path can far outweigh a channel that is too faint
to be found. So the chance of a false first path falls with their number."""
_STRONG_LOBE = 0.03
"""The share of a beam's power from which a sidelobe may pass for a path."""
_TIE = 1e-4
"""Cells at opposite end-fire have the same score. This slant chooses, and rounding does not."""
_SAME_BEAM = 3
"""Half beams within which two cells share a main lobe or its first sidelobe."""


class PeakFinder:
    """At the ends `very_near`, it goes by tiles and tries several distances."""

    def __init__(self, model: Model, false_alarm: float, very_near: frozenset[Side]) -> None:
        self._model = model
        self.very_near = very_near
        self._scan = Scan(model, tiled=very_near)
        self._tiled: set[Side] = set()
        if len(self._scan.rx.tiles) > 1:
            self._tiled.add(Side.RX)
        if len(self._scan.tx.tiles) > 1:
            self._tiled.add(Side.TX)
        self._delays = model.band.delay_search

        # Random beams give sidelobes of 1 / measurements on average, and of 1 / blocks where two
        # cells share one end. The highest of many are several times that, beside the array's own.
        self._far_sidelobe = 0.03 + 8 / model.measurements
        self._one_end_sidelobe = 0.1 + 4 / model.blocks

        # Half of the false alarms are left to each test. The cells are those of a coherent search.
        self._chance = false_alarm / 2 / model.cells

    def threshold(self, paths: int) -> float:
        """The likelihood that a path of one delay must gain, once so many have been found."""
        return math.log(len(self._delays) / self._chance_after(paths))

    def peaks(self, fit: FreeFit, most: int, apart: bool = True) -> Places:
        """The places that stand out in what `fit` leaves, the strongest first.

        A cell counts if its power over the bins does, as that of several rays would, or its sum
        along one delay. A peak that may be another's sidelobe is left for the next round,
        unless `apart` is false.
        """
        model = self._model
        scanned = self._scan.of(fit.residual, fit.noise)
        powers = scanned.powers
        count = min(model.in_all(_SHORTLIST), powers.size)
        shortlist = np.argpartition(powers.ravel(), -count)[-count:]
        if self._tiled:
            scores = self._scores_of_tiles(powers, shortlist)
            most = min(most, _CANDIDATES)
        else:
            matched, energy = scanned.in_bins(shortlist)
            scores = self._scores(fit, matched, energy)
        if scores.max() <= 1:
            return model.no_places()

        rows, departures = np.unravel_index(shortlist, powers.shape)
        arrivals = self._scan.rx.cells[scanned.arrivals[rows]]
        cells = model.plane_waves(arrivals, departures, self._scan.tx.cells)
        slant = cells.cosines(Side.RX).sum(1) + cells.cosines(Side.TX).sum(1) / np.pi
        best = self._best_apart(cells, scores * (1 + _TIE * slant), most, apart)
        peaks = cells[best]
        self._move_to_summits(peaks, scanned, rows[best], departures[best])
        if self._tiled and len(peaks):
            return self._confirmed(fit, peaks)
        return peaks

    def strongest_cells(self, residual: Array, noise: Array, count: int) -> Places:
        """The cells in which `residual` (K, M·R) has the most power, against `noise` (K,)."""
        scanned = self._scan.of(residual, noise)
        strongest = np.argsort(-scanned.powers, axis=None)[:count]
        rows, departures = np.unravel_index(strongest, scanned.powers.shape)
        arrivals = self._scan.rx.cells[scanned.arrivals[rows]]
        return self._model.plane_waves(arrivals, departures, self._scan.tx.cells)

    def _chance_after(self, paths: int) -> float:
        """In a rich channel it grows with the paths found, which keeps the share of false ones."""
        if not paths:
            return float(self._chance * min(1, self._model.y.size / _AMPLE))
        beyond_sparse = max(1, paths - self._model.in_all(_SPARSE))
        return min(float(self._chance * beyond_sparse), 0.25)

    def _scores(self, fit: FreeFit, matched: Array, energy: Array) -> Array:
        """Above 1 for each cell (C,) that is no false alarm, from its match and energy (K, C)."""
        bins = len(matched)
        paths = len(fit.places)
        # Bins in which the known paths are faint are dark for the others too.
        profile = np.sqrt(np.vecdot(fit.gains, fit.gains).real) + 1e-150
        median = np.sort(profile)[bins // 2]
        weights = np.minimum(profile, median) / np.sqrt(fit.noise)
        weights = (weights / weights.max()).astype(np.float32)
        by_delay = self._delays.heights(matched * weights[:, None])
        along_one_delay = by_delay.max(0) ** 2 / (weights**2 @ energy)

        over_the_bins = (np.abs(matched) ** 2 / energy).sum(0) - bins
        limit = _excess_of_noise(bins, self._chance_after(paths))
        scores: Array = np.maximum(over_the_bins / limit, along_one_delay / self.threshold(paths))
        return scores

    def _scores_of_tiles(self, powers: Array, shortlist: Array) -> Array:
        """Above 1 for each cell of the `shortlist` (C,) that is worth focusing on."""
        terms = self._model.bins * len(self._scan.rx.tiles) * len(self._scan.tx.tiles)
        limit = _excess_of_noise(terms, min(_CANDIDATES / powers.size, 0.4))
        scores: Array = (powers.ravel()[shortlist] - terms) / limit
        return scores

    def _best_apart(self, cells: Places, scores: Array, most: int, apart: bool) -> Array:
        """The numbers of the best cells that are not each other's sidelobes. It spoils `scores`."""
        model = self._model
        arrivals = cells.cosines(Side.RX)
        departures = cells.cosines(Side.TX)
        found: list[int] = []
        while len(found) < most:
            best = int(scores.argmax())
            if not scores[best] > 1:
                break
            found.append(best)
            in_rx_beam = _in_beam(model.rx, self._scan.rx, arrivals - arrivals[best])
            in_tx_beam = _in_beam(model.tx, self._scan.tx, departures - departures[best])
            in_tx_beam &= cells.same_transmitter(cells.only(best))[:, 0]
            if apart:
                one_end = in_rx_beam | in_tx_beam
                shares = np.where(one_end, self._one_end_sidelobe, self._far_sidelobe)
                scores[scores <= shares * scores[best]] = 0
            scores[in_rx_beam & in_tx_beam] = 0
        return np.array(found, int)

    def _move_to_summits(
        self, peaks: Places, scanned: PowerMap, rows: Array, departures: Array
    ) -> None:
        """At an end that is a line, move the peaks off their cells. That saves a step later.

        `rows` and `departures` (P,) say where each peak lies in the map's powers.
        """
        rx = self._scan.rx
        tx = self._scan.tx
        for peak, (row, departure) in enumerate(zip(rows, departures, strict=True)):
            around = scanned.arrivals[max(row - 1, 0) : row + 2]
            has_neighbours = around[-1] - around[0] == 2
            if len(rx.steps) == 1 and has_neighbours:
                peaks.arrival[peak, 0] += _summit(scanned.powers[:, departure], row) * rx.steps[0]
            if len(tx.steps) == 1:
                cell = departure % len(tx.cells)
                first = departure - cell
                heights = scanned.powers[row, first : first + len(tx.cells)]
                peaks.departure[peak, 0] += _summit(heights, cell) * tx.steps[0]

    def _confirmed(self, fit: FreeFit, peaks: Places) -> Places:
        """The tiles' peaks, focused with the whole arrays, that are then significant."""
        model = fit.model
        each_place = []
        for peak in range(len(peaks)):
            focus = focused(
                model, fit.residual, peaks.only(peak), sides=self._tiled, near_sides=self.very_near
            )
            each_place.append(focus.place)
        places = Places.joined(each_place)
        matched, energy = fit.matches(model.columns_at(places, model.ratios))
        scores = self._scores(fit, matched, energy)
        least = max(1, min(self._one_end_sidelobe, _OUTSHONE) * scores.max())
        count = np.count_nonzero(scores >= least)
        return places[np.argsort(-scores)[:count]]


def _in_beam(end: Manifold, space: Beamspace, offsets: Array) -> Array:
    """Whether cells at these offsets (C, axes) from a peak lie in its main lobe or a strong one."""
    if is_sparse(end) and len(space.tiles) == 1:
        pattern = turned(offsets @ end.positions.T, np.complex64).mean(1)
        return np.asarray(power(pattern) > _STRONG_LOBE)
    gaps = np.abs(offsets)
    gaps = np.minimum(gaps, 2 - gaps)  # A cosine of 1 looks like one of -1.
    return np.asarray((gaps < (_SAME_BEAM + 0.5) * space.steps).all(1))


@lru_cache(64)
def _excess_of_noise(terms: int, chance: float) -> float:
    """By how much the power of noise in so many terms exceeds its mean with that chance."""
    return float(scipy.special.gammainccinv(terms, chance) - terms)


def _summit(heights: Array, point: int) -> float:
    """How far from a `point` of `heights` (n,) a Gaussian through it and its neighbours peaks."""
    if not 0 < point < len(heights) - 1:
        return 0.0
    left, middle, right = np.log(heights[point - 1 : point + 2] + 1e-30).tolist()
    if middle > max(left, right):
        return float((right - left) / (2 * (2 * middle - left - right)))
    return 0.0
