"""Other places that would explain a path's measurements about as well.

Few or repeated beams cannot tell all places apart. The search then settles on any of them, and a
path in the wrong place doubles the error that leaving it out would give.
"""

from typing import NamedTuple

import numpy as np
import scipy

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.search.peaks import PeakFinder
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, hermitian, power

_CELLS = 64
"""The strongest cells of what the other paths leave, which are a path's rivals."""
_MOST_ENTRIES = 1 << 20
"""Of those cells' columns. A large frame has fewer rivals."""
_FEWEST_CELLS = 8
_SAME_BEAM = 0.5
"""A rival whose matrix overlaps the path's by this much is no other place."""
_OFF_GRID = 0.2
"""The share of a path's likelihood that a rival may lack only because it is not refined."""
_BETTER = 1.0
"""The log-evidence by which a rival must win to take a path's place."""
_TOO_CLOSE = 0.02
"""Likelihoods within this share of each other count as a tie at any SNR. A slight misfit of the
model, or the path's own refining, makes such a difference."""
_WORTH_KEEPING = 0.85
"""A path is kept if it has this chance to help. A wrong one often has several times the power of
the true one, since its place and gain were chosen for fitting best."""


class _Priors(NamedTuple):
    """What the log-evidence of each of C places lacks of the likelihood of its free gains."""

    of_course: Array
    """(C,): for how the gains run across the band"""
    of_size: Array
    """(C,): for how large they are"""


class _Contest:
    """One path's own place, and after it those of its rivals: C in all. The other paths stay."""

    def __init__(self, fit: FreeFit, path: int, finder: PeakFinder) -> None:
        model = fit.model
        self._fit = fit
        self._path = path
        own = fit.places.only(path)
        count = int(np.clip(_MOST_ENTRIES // model.y.size, _FEWEST_CELLS, _CELLS))
        cells = finder.strongest_cells(fit.left_by_others(path), fit.noise, count)
        self._places = Places.joined([own, cells, *_sharing_an_end(own, cells)])
        self._rx, self._tx = model.both_vectors(self._places, model.ratios)
        self._columns = model.columns(self._rx, self._tx, self._places)

        matched, energy = fit.matches(self._columns, without=path)
        matched = matched / np.sqrt(fit.noise)[:, None]
        energy = energy / fit.noise[:, None]
        self._likelihoods = (power(matched) / energy).sum(0)
        self._priors = _log_priors(fit, matched, energy)
        self._gains = matched / (energy + 1 / _justified(fit))

    def best_rival(self) -> Places | None:
        """The likeliest place outside the path's beam, if it may win once it is refined."""
        evidence = self._likelihoods + self._priors.of_course + self._priors.of_size
        elsewhere = np.abs(self._overlaps()[:, self._path]).mean(0) < _SAME_BEAM
        of_rivals = np.where(elsewhere, evidence, -np.inf)
        if of_rivals.max() > evidence[0] - _OFF_GRID * self._likelihoods[0]:
            return self._places.only(int(of_rivals.argmax()))
        return None

    def chance_to_help(self) -> float:
        """The chance that the true place adds to the channel half of what the path does, or more.

        Only then does the path lower the error. A place adds its own matrix, less those of the
        other terms that stood in for it. So rivals that give the same channel do no harm.
        """
        fit = self._fit
        stand_ins = fit.stand_ins(self._columns, without=self._path)
        own = -stand_ins[:, :, 0]  # (K, terms)
        own[:, self._path] = 1
        among_terms = _overlaps(fit, fit.rx, fit.tx, fit.term_places)
        added = (own.conj()[:, None] @ (self._overlaps() - among_terms @ stand_ins))[:, 0]
        shared = (self._gains[:, :1].conj() * self._gains * added).real.sum(0)

        likelihoods = self._likelihoods
        is_tie = np.abs(likelihoods - likelihoods[0]) < _TOO_CLOSE * likelihoods[0]
        likelihoods = np.where(is_tie, likelihoods[0], likelihoods)
        # Paths that the fit lacks mislead all bins alike, so these then count as one.
        alike = 1 + (fit.model.bins - 1) * (1 - 1 / fit.mean_noise)
        evidence = (likelihoods + self._priors.of_course) / alike + self._priors.of_size
        chances = scipy.special.softmax(evidence)
        return float(chances[shared >= shared[0] / 2].sum())

    def _overlaps(self) -> Array:
        return _overlaps(self._fit, self._rx, self._tx, self._places)


def in_best_places(fit: FreeFit, finder: PeakFinder, first: int = 0) -> FreeFit:
    """The fit after each path from the `first` on has given way to a likelier rival."""
    for path in range(first, len(fit.places)):
        rival = _Contest(fit, path, finder).best_rival()
        if rival is None:
            continue
        moved = refined(fit.moved(fit.places.with_path(path, rival)))
        saved = (fit.cost - moved.cost) / min(fit.mean_noise, moved.mean_noise)
        if saved + _own_prior(moved, path) - _own_prior(fit, path) > _BETTER:
            fit = moved
    return fit


def without_ambiguous(fit: FreeFit, finder: PeakFinder) -> FreeFit:
    """Without the paths that may as well be elsewhere. What they explained is left over."""
    while len(fit.places):
        paths = np.arange(len(fit.places))
        chances = [_Contest(fit, path, finder).chance_to_help() for path in paths.tolist()]
        if min(chances) > _WORTH_KEEPING:
            break
        kept = paths != np.argmin(chances)
        fit = refined(fit.moved(fit.places[kept], fit.aliases[kept]))
    return fit


def _overlaps(fit: FreeFit, rx: Array, tx: Array, places: Places) -> Array:
    """The inner products (K, terms, C) of the terms' a_R a_Tᴴ with those of vectors (K, C, N)."""
    products = (fit.rx.conj() @ rx.swapaxes(1, 2)) * (fit.tx @ hermitian(tx))
    return np.where(fit.term_places.same_transmitter(places), products, 0)


def _sharing_an_end(own: Places, cells: Places) -> list[Places]:
    """The cells' departures with the arrival of `own`, and their arrivals with its departure.

    Where one end is measured well, these tie with the path, and the cells themselves do not.
    """
    _, firsts = np.unique(np.c_[cells.user, cells.departure], axis=0, return_index=True)
    departing = cells[firsts].with_end(Side.RX, own.arrival.repeat(len(firsts), axis=0))
    arrivals = np.unique(cells.arrival, axis=0)
    arriving = own[np.zeros(len(arrivals), int)].with_end(Side.RX, arrivals)
    return [departing, arriving]


def _own_prior(fit: FreeFit, path: int) -> float:
    """Both `_log_priors` of one of the fit's paths."""
    energy = fit.precision[path, :, None]
    priors = _log_priors(fit, energy * fit.gains[:, path, None], energy)
    return float(priors.of_course[0] + priors.of_size[0])


def _log_priors(fit: FreeFit, matched: Array, energy: Array) -> _Priors:
    """For the free gains `matched / energy`. Both are (K, C), against the noise.

    A gain is one delay's, of a size that the received power
    justifies, plus a random part in each bin. Where beams tie, only the right place has gains
    that follow one delay, since the pilots change from bin to bin.
    """
    energy = energy + 1e-30
    one_delay = fit.band.fine_delay_search.best_part(matched) / energy.sum(0)
    strays = power(matched - energy * one_delay) / energy
    variance = np.maximum(strays.sum(0) - len(energy), 0) / energy.sum(0)
    spreads = 1 + variance * energy
    of_strays = (np.log(spreads) + strays / spreads).sum(0)
    justified = _justified(fit)
    size = power(one_delay[0]) + variance
    of_size = np.log1p(justified * (energy / spreads).sum(0)) + size / justified
    return _Priors(of_course=-of_strays, of_size=-of_size)


def _justified(fit: FreeFit) -> float:
    """The power of a gain that would give all that is received, through average beams."""
    return float(power(fit.model.y).sum() / fit.model.mean_energy.sum())
