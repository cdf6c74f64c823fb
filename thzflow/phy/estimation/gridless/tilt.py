"""Learn the band's shape: the tilt that absorption and filters give to every path's gain.

The first guess is the spectrum of ordinary air times an unknown depth, and a slope. If the
strongest path then needs taps to explain its gain, freer shapes compete for it by their evidence,
and the winner's shape goes to all paths. Each user has a depth of its own.
"""

import numpy as np

from thzflow.phy.estimation.gridless.angles import AngleFit
from thzflow.phy.estimation.gridless.band import AIR_MODES, SMOOTH_MODES
from thzflow.phy.estimation.gridless.spectra import (
    Spectra,
    Tilt,
    best_delays,
    crossing,
    term_pulses,
)
from thzflow.phy.linalg import Array

_DEPTHS = np.append(0, np.geomspace(0.5, 40, 15))
"""Starting depths, in nepers between the clearest and the darkest bin."""
_TAPS_OF_A_MISFIT = 1.5
"""Under the right shape, about one frame in ten keeps more taps. More suggest that it is wrong."""
_ORDERS = np.arange(2, SMOOTH_MODES + 2)
_SMOOTH_SPREADS = (2.0 / _ORDERS**3, 0.6 / _ORDERS)
"""Nepers for each polynomial: of a gentle curve, and of one with ripples or lines."""
_WITNESSES, _AUDIBLE = 4, 0.03
"""Terms whose evidence says where on the arrays the pulse is sampled, and the least share of the
best one's evidence that is worth another's time."""
_WHOLE_EFFECT = 0.5
"""Symbols between two sampling times at which they differ most."""
_SHARE, _NEPERS = 0.3, 0.2
"""How far a path's depth may be from the strongest's: paths differ in length by tens of percent."""
_SLOPES = 3
"""How far a slope may be from that of spreading, in units of it: surfaces add theirs."""
_TRIAL_MOVES = 6
"""One step more than usual, since the trials have more weights to settle."""
_CLEAR_WIN = 2.0
"""The log-evidence by which another shape must beat the first guess."""


def learn_spectra(fit: AngleFit, rolloff: float | None) -> Spectra:
    """A prior for the gain of each term. Its first rows are the terms, and more may follow."""
    terms = np.arange(len(fit.owner))
    strongest, witnesses = int(fit.strengths.argmax()), _witnesses(fit)
    user, depths = fit.model.user(fit.places)[fit.owner], np.empty(len(terms))
    for own in (np.flatnonzero(user == each) for each in set(user.tolist())):
        depths[own] = _first_depth(fit, own[fit.strengths[own].argmax()], rolloff)

    # The witnesses run a second time, with the pulse sampled at the arrays' centres.
    rows = np.concatenate([terms, witnesses])
    tilt = _ordinary(fit, rows, depths[rows], np.arange(len(rows)) >= len(terms))
    spectra = Spectra(fit, rows, rolloff, tilt).settled()
    evidence = spectra.evidence()
    if centred := bool(evidence[len(terms) :].sum() > evidence[witnesses].sum() + _CLEAR_WIN):
        spectra = Spectra(fit, terms, rolloff, _ordinary(fit, terms, depths, True)).settled()
    if spectra.taps_in_use()[strongest] < _TAPS_OF_A_MISFIT:
        return spectra
    learned = _learned(fit, strongest, rolloff, depths, centred)
    return Spectra(fit, terms, rolloff, learned).settled() if learned else spectra


def _witnesses(fit: AngleFit) -> Array:
    """Strong terms that come at a slant. One from straight ahead reaches all antennas at once."""
    lags = np.minimum(np.abs(crossing(fit, np.arange(len(fit.owner)))), _WHOLE_EFFECT)
    evidence = fit.strengths * lags**2
    best = np.argsort(-evidence, kind="stable")[:_WITNESSES]
    return np.asarray(best[evidence[best] > _AUDIBLE * evidence[best[0]]])


def _first_depth(fit: AngleFit, term: int, rolloff: float | None) -> float:
    """The depth of ordinary air at which one pulse best explains a term's gain."""
    band = fit.band
    if not band.vapour[0].any():
        return 0.0
    shapes = np.exp(-np.outer(_DEPTHS, band.vapour[0]) - band.relative_width * band.offsets)
    scale, pulses = np.sqrt(fit.precision[term]), term_pulses(fit, np.array([term]), rolloff)
    fits = best_delays(band, pulses, scale * shapes[:, band.sounded], scale * fit.gains[:, term])[1]
    return float(_DEPTHS[fits.argmax()])


def _ordinary(fit: AngleFit, terms: Array, depths: Array | float, centred: Array | bool) -> Tilt:
    """Ordinary air at about these depths. Spreading, as 1 / f, is the slope to expect."""
    centres = np.full((len(terms), 2), fit.band.relative_width)
    centres[:, 0] = depths
    spreads = np.abs(centres) * (_SHARE, _SLOPES) + (_NEPERS, 0)
    shapes = fit.band.ordinary_shapes[fit.fold[terms]]
    return Tilt(shapes, centres, spreads, np.full(len(terms), centred))


def _widened(tilt: Tilt, shapes: Array, centre: float, spreads: Array) -> Tilt:
    """`tilt` with more shapes (terms, J, K)."""
    return Tilt(
        np.concatenate([tilt.shapes, shapes], axis=1),
        np.hstack([tilt.centres, np.full(spreads.shape, centre)]),
        np.hstack([tilt.spreads, spreads]),
        tilt.centred,
    )


def _learned(
    fit: AngleFit, strongest: int, rolloff: float | None, depths: Array, centred: bool
) -> Tilt | None:
    """The tilt of all terms that suits the strongest best, or None if that is the first guess."""
    depth = depths[strongest]
    modes = np.vstack([fit.band.air_modes, fit.band.smooth_modes])
    air, none = np.full(AIR_MODES, abs(depth) + _NEPERS), np.zeros(SMOOTH_MODES)
    freedoms = [np.r_[0 * air, none], np.r_[air, none], *(np.r_[air, s] for s in _SMOOTH_SPREADS)]
    spreads = np.array(freedoms)
    same = np.full(len(spreads), strongest)
    shapes = np.broadcast_to(modes, (len(same), *modes.shape))
    tilt = _widened(_ordinary(fit, same, depth, centred), shapes, 0, spreads)
    tilt.spreads[spreads[:, -1] > 0, 1] = 1  # A filter may slope as freely as it curves.
    trials = Spectra(fit, same, rolloff, tilt).settled(_TRIAL_MOVES)
    evidence = trials.evidence()
    if evidence[best := evidence.argmax()] < evidence[0] + _CLEAR_WIN:
        return None

    # Each path has the learned shape about once. It says nothing of the aliases' frequencies.
    terms, (found, slope, *weights) = np.arange(len(fit.owner)), trials.weights[best]
    shape = weights @ modes + (slope - fit.band.relative_width) * fit.band.offsets
    shapes = (fit.fold == 0)[:, None, None] * shape
    depths = np.where(depths == depth, found, depths)
    return _widened(
        _ordinary(fit, terms, depths, centred), shapes, 1, np.full((len(terms), 1), _SHARE)
    )
