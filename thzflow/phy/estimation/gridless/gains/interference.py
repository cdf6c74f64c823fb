"""Drop the paths that stand for a strong path's interference between bins and blocks.

A path that overruns the guard mixes the pilots. That comes in along its arrival, and looks like
noise from block to block. At a high SNR, the search explains it with a row of paths at that arrival
and at all departures. Their gains are noise too: they have no delay, and may cancel each other.
"""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.band import FOLDS
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.search.refine import refined
from thzflow.phy.linalg import Array, hermitian, power

_LEAST_BINS = 8
"""Fewer cannot show whether a gain has a delay."""
_LEAST_ROW = 3
"""Paths. Fewer may be clusters, and cost little."""
_SAME_BEAM = 0.5
"""The share of the power that two arrivals have in common."""
_FLAT = 0.05
"""The share of a gain's power in its weaker half of the taps, from which it has no delay. Noise has
0.15 there, and a pulse next to none."""
_BY_CHANCE = 5
"""Standard deviations by which the best of many departures may stand out of noise."""
_CLEAR_ALIAS = 10
"""The likelihood that an alias must gain in a bin. Interference gives about one for each chain."""
_FAINT = 0.05
"""The share of the pilots' power that interference has at most. More is taken for channel."""


def without_interference(fit: FreeFit) -> FreeFit:
    """The fit without such a row of paths, or the same one if it has none."""
    if fit.model.bins < _LEAST_BINS or len(fit.places) <= _LEAST_ROW:
        return fit
    ghosts = _beside_a_stronger_arrival(fit)
    if np.count_nonzero(ghosts) >= _LEAST_ROW:
        ghosts &= _without_a_delay(fit)
    while np.count_nonzero(ghosts) >= _LEAST_ROW:
        fewer = _with_lost_aliases(refined(fit.moved(fit.places[~ghosts], fit.aliases[~ghosts])))
        real = ghosts & _above_the_other_departures(fit, fewer.residual)
        if not real.any():
            is_faint = fewer.cost - fit.cost < _FAINT * power(fit.model.y).sum()
            return fewer if is_faint else fit
        ghosts &= ~real
    return fit


def _with_lost_aliases(fit: FreeFit) -> FreeFit:
    """The row may have stood for an alias of the strongest path too."""
    (strongest,) = fit.strongest(1)
    while fit.aliases[strongest] < len(FOLDS) - 1:
        aliases = fit.aliases.copy()
        aliases[strongest] += 1
        folded = refined(fit.moved(fit.places, aliases))
        if fit.cost - folded.cost < _CLEAR_ALIAS * fit.noise.sum():
            break
        fit = folded
    return fit


def _above_the_other_departures(fit: FreeFit, residual: Array) -> Array:
    """Whether each path catches more of `residual` (S, M·R) than noise at its arrival would give.

    The level of that noise is what the arrival's beam catches in a block. The result is (P,).
    """
    model = fit.model
    paths = len(fit.places)
    by_block = (model.bins, -1, model.blocks, model.chains)
    heard = model.heard(fit.rx[:, :paths]).reshape(by_block)
    caught = power(np.vecdot(heard, residual.reshape(by_block)))
    levels = (caught / (power(heard).sum(3) + 1e-30)).mean(2)
    columns = fit.columns[:, :paths]
    matches = power(np.vecdot(columns, residual[:, None])) / (power(columns).sum(2) + 1e-30)
    above: Array = (matches / (levels + 1e-30)).mean(0) > 1 + _BY_CHANCE / np.sqrt(model.bins)
    return above


def _beside_a_stronger_arrival(fit: FreeFit) -> Array:
    """Whether each path arrives in the beam of one that matches the pilots better, (P,)."""
    paths = len(fit.places)
    vectors = fit.rx[fit.model.bins // 2, :paths]
    same_beam = power(vectors @ hermitian(vectors)) > _SAME_BEAM
    matches = power(fit.matched[:, :paths]).sum(0)
    beside: Array = (same_beam & np.less.outer(matches, matches)).any(1)
    return beside


def _without_a_delay(fit: FreeFit) -> Array:
    """Whether each path's gain is spread over all taps, (P,)."""
    bins = fit.band.bins
    taper = np.hanning(fit.model.bins + 2)[1:-1, None]  # A pulse then leaks into few taps.
    by_tap = bins.tap_powers(taper * fit.gains[:, : len(fit.places)])
    weaker_half = np.sort(by_tap, axis=0)[: len(by_tap) // 2]
    flat: Array = weaker_half.sum(0) > _FLAT * by_tap.sum(0)
    return flat
