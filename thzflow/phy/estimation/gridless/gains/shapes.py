"""Learn the band's shape: the tilt that absorption and filters give to every path's gain.

The first guess is the spectrum of ordinary air times an unknown depth, and a slope. If the
strongest path then needs taps to explain its gain, causal air and then freer shapes compete for it
by their evidence, and the winner's shape goes to all paths. Each user has a depth of its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.gridless.gains.air import AIR_MODES
from thzflow.phy.estimation.gridless.gains.spectra import (
    BandShape,
    Spectra,
    best_delays,
    term_pulses,
)
from thzflow.phy.estimation.gridless.measurement.band import SMOOTH_MODES
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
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
_TIMING = 0.1
"""Symbols by which a receiver's timing may differ from the delay of what arrives through air."""
_VISIBLE_LAG = 0.003
"""Radians across the band, below which causal air is not worth a trial."""


@dataclass(frozen=True, eq=False)
class _Guess:
    """Ordinary air, with the depth of each term."""

    depths: Array
    causal: bool = False
    centred: bool = False
    """The pulse is sampled at the arrays' centres, and not at their first antennas."""


def learn_spectra(fit: FreeFit, rolloff: float | None) -> Spectra:
    """A prior for the gain of each term. Its first rows are the terms, and more may follow."""
    strongest = int(fit.strengths.argmax())
    guess, spectra = _under_ordinary_air(fit, rolloff, causal=False)
    if spectra.taps_in_use()[strongest] < _TAPS_OF_A_MISFIT:
        return spectra

    if _may_disperse(fit, guess.depths[strongest]):
        causal_guess, causal = _under_ordinary_air(fit, rolloff, causal=True)
        terms = slice(len(fit.owner))
        if causal.evidence()[terms].sum() > spectra.evidence()[terms].sum() + _CLEAR_WIN:
            guess = causal_guess
            spectra = causal
        if spectra.taps_in_use()[strongest] < _TAPS_OF_A_MISFIT:
            return spectra

    learned = _learned(fit, strongest, rolloff, guess)
    if learned is None:
        return spectra
    return Spectra(fit, np.arange(len(fit.owner)), rolloff, learned).settled()


def _under_ordinary_air(
    fit: FreeFit, rolloff: float | None, causal: bool
) -> tuple[_Guess, Spectra]:
    terms = np.arange(len(fit.owner))
    users = fit.transmitters
    depths = np.empty(len(terms))
    for user in set(users.tolist()):
        own = np.flatnonzero(users == user)
        depths[own] = _first_depth(fit, own[fit.strengths[own].argmax()], rolloff, causal)
    guess = _Guess(depths, causal)

    # The witnesses run a second time, with the pulse sampled at the arrays' centres.
    witnesses = _witnesses(fit)
    rows = np.concatenate([terms, witnesses])
    tilt = replace(_ordinary(fit, rows, guess), centred=np.arange(len(rows)) >= len(terms))
    spectra = Spectra(fit, rows, rolloff, tilt).settled()
    evidence = spectra.evidence()
    if evidence[len(terms) :].sum() > evidence[witnesses].sum() + _CLEAR_WIN:
        guess = replace(guess, centred=True)
        spectra = Spectra(fit, terms, rolloff, _ordinary(fit, terms, guess)).settled()
    return guess, spectra


def _may_disperse(fit: FreeFit, depth: float) -> bool:
    """Whether air of this depth would turn the phase enough to see."""
    if depth <= 0:
        return False
    lag = depth * fit.band.air.lags(np.array([depth]))[0, 0]
    return bool(np.ptp(lag) > _VISIBLE_LAG)


def _witnesses(fit: FreeFit) -> Array:
    """Strong terms that come at a slant. One from straight ahead reaches all antennas at once."""
    lags = np.minimum(np.abs(fit.crossings), _WHOLE_EFFECT)
    evidence = fit.strengths * lags**2
    best = np.argsort(-evidence, kind="stable")[:_WITNESSES]
    return np.asarray(best[evidence[best] > _AUDIBLE * evidence[best[0]]])


def _first_depth(fit: FreeFit, term: int, rolloff: float | None, causal: bool) -> float:
    """The depth of ordinary air at which one pulse best explains a term's gain."""
    band = fit.band
    air = band.air.loss[0]
    if not air.any():
        return 0.0
    if causal:
        air = air + 1j * band.air.lags(_DEPTHS)[:, 0]
    shapes = np.exp(-_DEPTHS[:, None] * air - band.relative_width * band.offsets)
    scale = np.sqrt(fit.precision[term])
    pulses = term_pulses(fit, np.array([term]), rolloff)
    fits = best_delays(band, pulses, scale * shapes[:, band.sounded], scale * fit.gains[:, term])[1]
    return float(_DEPTHS[fits.argmax()])


def _ordinary(fit: FreeFit, terms: Array, guess: _Guess) -> BandShape:
    """Ordinary air at about the guessed depths. Spreading, as 1 / f, is the slope to expect."""
    band = fit.band
    depths = guess.depths[terms]
    centres = np.column_stack([depths, np.full(len(terms), band.relative_width)])
    spreads = np.abs(centres) * (_SHARE, _SLOPES) + (_NEPERS, 0)
    air = band.air.loss[fit.fold[terms]]
    if guess.causal:
        air = air + 1j * band.air.lags(depths)[np.arange(len(terms)), fit.fold[terms]]
    shapes = np.stack(np.broadcast_arrays(air, band.offsets), axis=1)
    tilt = BandShape(shapes, centres, spreads, np.full(len(terms), guess.centred))
    if not guess.causal:
        return tilt
    timing = np.broadcast_to(2j * np.pi * band.offsets, (len(terms), 1, len(band.offsets)))
    return _widened(tilt, timing, 0, np.full((len(terms), 1), _TIMING))


def _widened(tilt: BandShape, shapes: Array, centre: float, spreads: Array) -> BandShape:
    """`tilt` with more shapes (terms, J, K)."""
    return BandShape(
        np.concatenate([tilt.shapes, shapes], axis=1),
        np.hstack([tilt.centres, np.full(spreads.shape, centre)]),
        np.hstack([tilt.spreads, spreads]),
        tilt.centred,
    )


def _learned(
    fit: FreeFit, strongest: int, rolloff: float | None, guess: _Guess
) -> BandShape | None:
    """The tilt of all terms that suits the strongest best, or None if that is the first guess."""
    band = fit.band
    depth = guess.depths[strongest]
    air_modes = band.air.causal_modes if guess.causal else band.air.modes
    modes = np.vstack([air_modes, band.smooth_modes])
    air = np.full(AIR_MODES, abs(depth) + _NEPERS)
    none = np.zeros(SMOOTH_MODES)
    freedoms = [np.r_[0 * air, none], np.r_[air, none], *(np.r_[air, s] for s in _SMOOTH_SPREADS)]
    spreads = np.array(freedoms)
    same = np.full(len(spreads), strongest)
    shapes = np.broadcast_to(modes, (len(same), *modes.shape))
    tilt = _widened(_ordinary(fit, same, guess), shapes, 0, spreads)
    tilt.spreads[spreads[:, -1] > 0, 1] = 1  # A filter may slope as freely as it curves.
    trials = Spectra(fit, same, rolloff, tilt).settled(_TRIAL_MOVES)
    evidence = trials.evidence()
    best = evidence.argmax()
    if evidence[best] < evidence[0] + _CLEAR_WIN:
        return None

    # Each path has the learned shape about once. It says nothing of the aliases' frequencies.
    terms = np.arange(len(fit.owner))
    found, slope = trials.weights[best, :2]
    shape = trials.weights[best, -len(modes) :] @ modes
    shape += (slope - band.relative_width) * band.offsets
    shapes = np.where(fit.fold[:, None, None] == 0, shape, 0)
    guess = replace(guess, depths=np.where(guess.depths == depth, found, guess.depths))
    return _widened(_ordinary(fit, terms, guess), shapes, 1, np.full((len(terms), 1), _SHARE))
