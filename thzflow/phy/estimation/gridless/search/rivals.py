"""Other places that would explain a path's measurements about as well.

Few or repeated beams cannot tell all places apart. The search then settles on any of them, and a
path in the wrong place doubles the error that leaving it out would give.
"""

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
_WORTH_KEEPING = 0.6
"""A path lowers the error if the mean over all places holds over half of it. The margin is there
because its own place was chosen for fitting best."""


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
        self._priors = _log_prior(fit, matched, energy)
        self._gains = matched / (energy + 1 / _justified(fit))

    def best_rival(self) -> Places | None:
        """The likeliest place outside the path's beam, if it may win once it is refined."""
        evidence = self._likelihoods + self._priors
        elsewhere = np.abs(self._overlaps()[:, self._path]).mean(0) < _SAME_BEAM
        of_rivals = np.where(elsewhere, evidence, -np.inf)
        if of_rivals.max() > evidence[0] - _OFF_GRID * self._likelihoods[0]:
            return self._places.only(int(of_rivals.argmax()))
        return None

    def sure_share(self) -> float:
        """How much of what the path adds to the channel the mean over all places adds too.

        A place adds its own matrix, less those of the other terms that stood in for it. So this
        is 1 if there is no rival, and also if all rivals give the same channel.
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
        chances = scipy.special.softmax(likelihoods + self._priors)
        return float(shared @ chances / (shared[0] + 1e-300))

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
        shares = [_Contest(fit, path, finder).sure_share() for path in range(len(fit.places))]
        if min(shares) > _WORTH_KEEPING:
            break
        kept = np.arange(len(shares)) != np.argmin(shares)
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
    """`_log_prior` of one of the fit's paths."""
    energy = fit.precision[path, :, None]
    return float(_log_prior(fit, energy * fit.gains[:, path, None], energy)[0])


def _log_prior(fit: FreeFit, matched: Array, energy: Array) -> Array:
    """What the log-evidence (C,) lacks of the likelihood of the free gains `matched / energy`.

    Both are (K, C), against the noise. A gain is one delay's, of a size that the received power
    justifies, plus a random part in each bin. Where beams tie, only the right place has gains
    that follow one delay, since the pilots change from bin to bin.
    """
    one_delay = fit.band.fine_delay_search.best_part(matched) / energy.sum(0)
    strays = power(matched - energy * one_delay) / energy
    variance = np.maximum(strays.sum(0) - len(energy), 0) / energy.sum(0)
    spreads = 1 + variance * energy
    of_strays = (np.log(spreads) + strays / spreads).sum(0)
    justified = _justified(fit)
    size = power(one_delay[0]) + variance
    of_size = np.log1p(justified * (energy / spreads).sum(0)) + size / justified
    return np.asarray(-of_strays - of_size)


def _justified(fit: FreeFit) -> float:
    """The power of a gain that would give all that is received, through average beams."""
    return float(power(fit.model.y).sum() / fit.model.mean_energy.sum())
