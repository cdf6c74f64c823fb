"""Learn the band's shape: the envelope that absorption and filters give to every path's gain.

The first guess is the spectrum of ordinary air times an unknown depth, and a slope. If the
strongest path then needs taps to explain its gain, causal air and then freer shapes compete for it
by their evidence, and the winner's shape goes to all paths. Each transmitter has its own depth.
"""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.gridless.gains.air import AIR_MODES, IN_BAND
from thzflow.phy.estimation.gridless.gains.pulses import Pulses
from thzflow.phy.estimation.gridless.gains.readings import Readings
from thzflow.phy.estimation.gridless.gains.spectra import BandShape, Spectra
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
_WITNESSES = 4
"""Terms whose evidence says where on the arrays the pulse is sampled."""
_LEAST_WITNESS = 0.03
"""The least share of the best one's evidence that is worth another's time."""
_WHOLE_EFFECT = 0.5
"""Symbols between two sampling times at which they differ most."""
_DEPTH_SHARE = 0.3
_DEPTH_NEPERS = 0.2
"""How far a path's depth may be from the strongest's: paths differ in length by tens of percent."""
_SLOPES = 3
"""How far a slope may be from that of spreading, in units of it: surfaces add theirs."""
_DEPTH_WEIGHT = 0
_SLOPE_WEIGHT = 1
"""Where the two weights of ordinary air stand among the weights of a shape."""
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
    """(terms,), in nepers"""
    causal: bool = False
    """The air also turns the phase."""
    centred: bool = False
    """The pulse is sampled at the arrays' centres, and not at their first antennas."""


def learn_spectra(readings: Readings) -> Spectra:
    """A prior for the gain of each term. Its first rows are the terms, and more may follow."""
    fit = readings.fit
    strongest = int(readings.strengths.argmax())
    guess, spectra = _under_ordinary_air(readings, causal=False)
    if spectra.taps_in_use()[strongest] < _TAPS_OF_A_MISFIT:
        return spectra

    if _may_disperse(fit, guess.depths[strongest]):
        causal_guess, causal = _under_ordinary_air(readings, causal=True)
        terms = slice(len(fit.owner))
        if causal.evidence()[terms].sum() > spectra.evidence()[terms].sum() + _CLEAR_WIN:
            guess = causal_guess
            spectra = causal
        if spectra.taps_in_use()[strongest] < _TAPS_OF_A_MISFIT:
            return spectra

    learned = _learned_shape(readings, strongest, guess)
    if learned is None:
        return spectra
    return Spectra(readings, np.arange(len(fit.owner)), learned).settled()


def _under_ordinary_air(readings: Readings, causal: bool) -> tuple[_Guess, Spectra]:
    """The best guess of ordinary air, and the spectra that it gives."""
    fit = readings.fit
    terms = np.arange(len(fit.owner))
    transmitters = fit.transmitters
    depths = np.empty(len(terms))
    for transmitter in set(transmitters.tolist()):
        own = np.flatnonzero(transmitters == transmitter)
        strongest = own[readings.strengths[own].argmax()]
        depths[own] = _first_depth(readings, strongest, causal)
    guess = _Guess(depths, causal)

    # The witnesses run a second time, with the pulse sampled at the arrays' centres.
    witnesses = _witnesses(fit)
    rows = np.concatenate([terms, witnesses])
    second_time = np.arange(len(rows)) >= len(terms)
    shape = replace(_ordinary_shape(fit, rows, guess), centred=second_time)
    spectra = Spectra(readings, rows, shape).settled()
    evidence = spectra.evidence()
    if evidence[second_time].sum() > evidence[witnesses].sum() + _CLEAR_WIN:
        guess = replace(guess, centred=True)
        spectra = Spectra(readings, terms, _ordinary_shape(fit, terms, guess)).settled()
    return guess, spectra


def _may_disperse(fit: FreeFit, depth: float) -> bool:
    """Whether air of this depth would turn the phase enough to see."""
    if depth <= 0:
        return False
    (lags,) = fit.band.air.lags(np.array([depth]))
    return bool(np.ptp(depth * lags[IN_BAND]) > _VISIBLE_LAG)


def _witnesses(fit: FreeFit) -> Array:
    """Strong terms that come at a slant. One from straight ahead reaches all antennas at once."""
    lags = np.minimum(np.abs(fit.crossings), _WHOLE_EFFECT)
    evidence = fit.strengths * lags**2
    best = np.argsort(-evidence, kind="stable")[:_WITNESSES]
    return np.asarray(best[evidence[best] > _LEAST_WITNESS * evidence[best[0]]])


def _first_depth(readings: Readings, term: int, causal: bool) -> float:
    """The depth of ordinary air at which one pulse best explains a term's gain."""
    band = readings.fit.band
    air = band.air.loss[IN_BAND]
    if not air.any():
        return 0.0
    if causal:
        air = air + 1j * band.air.lags(_DEPTHS)[:, IN_BAND]
    envelopes = np.exp(-_DEPTHS[:, None] * air - band.relative_width * band.offsets)
    whitening = np.sqrt(readings.precision[term])
    _, explained = Pulses(readings, np.array([term])).best_delays(
        envelopes=whitening * envelopes[:, band.sounded],
        gains=whitening * readings.gains[term],
    )
    return float(_DEPTHS[explained.argmax()])


def _ordinary_shape(fit: FreeFit, terms: Array, guess: _Guess) -> BandShape:
    """Ordinary air at about the guessed depths. Spreading, as 1 / f, is the slope to expect."""
    band = fit.band
    count = len(terms)
    depths = guess.depths[terms]
    folds = fit.fold[terms]
    air = band.air.loss[folds]
    if guess.causal:
        air = air + 1j * band.air.lags(depths)[np.arange(count), folds]
    centres = np.column_stack([depths, np.full(count, band.relative_width)])
    spreads = np.abs(centres) * (_DEPTH_SHARE, _SLOPES)
    spreads[:, _DEPTH_WEIGHT] += _DEPTH_NEPERS
    shape = BandShape(
        shapes=np.stack(np.broadcast_arrays(air, band.offsets), axis=1),
        centres=centres,
        spreads=spreads,
        centred=np.full(count, guess.centred),
    )
    if not guess.causal:
        return shape
    timing = np.broadcast_to(2j * np.pi * band.offsets, (count, 1, len(band.offsets)))
    return shape.extended(timing, centre=0, spreads=np.full((count, 1), _TIMING))


def _trial_spreads(depth: float) -> Array:
    """How free the air's modes and then the polynomials are in each trial, (trials, modes)."""
    free_air = np.full(AIR_MODES, abs(depth) + _DEPTH_NEPERS)
    first_guess = np.zeros(AIR_MODES + SMOOTH_MODES)
    other_air = np.concatenate([free_air, np.zeros(SMOOTH_MODES)])
    curves = [np.concatenate([free_air, smooth]) for smooth in _SMOOTH_SPREADS]
    return np.array([first_guess, other_air, *curves])


def _learned_shape(readings: Readings, strongest: int, guess: _Guess) -> BandShape | None:
    """The shape of all terms that suits the strongest best, or None if that is the first guess."""
    fit = readings.fit
    band = fit.band
    depth = guess.depths[strongest]
    air_modes = band.air.causal_modes if guess.causal else band.air.modes
    modes = np.vstack([air_modes, band.smooth_modes])

    # Each trial is the strongest term once more, under another prior.
    spreads = _trial_spreads(depth)
    rows = np.full(len(spreads), strongest)
    trial_modes = np.broadcast_to(modes, (len(rows), *modes.shape))
    shape = _ordinary_shape(fit, rows, guess).extended(trial_modes, centre=0, spreads=spreads)
    curved = spreads[:, -1] > 0
    shape.spreads[curved, _SLOPE_WEIGHT] = 1  # A filter may slope as freely as it curves.
    trials = Spectra(readings, rows, shape).settled(_TRIAL_MOVES)
    evidence = trials.evidence()
    best = evidence.argmax()
    if evidence[best] < evidence[0] + _CLEAR_WIN:
        return None

    weights = trials.weights[best]
    learned = weights[-len(modes) :] @ modes
    learned += (weights[_SLOPE_WEIGHT] - band.relative_width) * band.offsets
    depths = np.where(guess.depths == depth, weights[_DEPTH_WEIGHT], guess.depths)

    # Each path has the learned shape about once. It says nothing of the aliases' frequencies.
    terms = np.arange(len(fit.owner))
    shapes = np.where(fit.fold[:, None, None] == IN_BAND, learned, 0)
    ordinary = _ordinary_shape(fit, terms, replace(guess, depths=depths))
    return ordinary.extended(shapes, centre=1, spreads=np.full((len(terms), 1), _DEPTH_SHARE))
