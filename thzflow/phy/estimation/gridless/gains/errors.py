"""The error to expect of a channel of paths: from their gains, their places, and paths unseen."""

import numpy as np

from thzflow.phy.estimation.gridless.gains.learn import Learned
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.terms import Terms

_MOST_HIDDEN = 8
"""Paths that may each lie just under the threshold, beyond as many as were found."""
_MOST_DISTORTION = 0.25
"""Of the power of the paths that were found. Converters of two bits give half of it."""
_CHANCE_A_NEPER = 0.4
"""Standard deviations of the noise's energy that are put down to chance, for each unit of the
paths' range."""


def error_of_paths(learned: Learned, rx: Array, tx: Array) -> Array:
    """‖Ĥ[k] - H[k]‖² (K,) of the paths that were found, with a_R and a_T (K, N, terms).

    It comes from the gains' covariance. Each freedom of a place costs half a gain more, and so
    does the delay, with about one weight of the envelope.
    """
    fit = learned.fit
    overlaps = Terms(rx, tx, np.zeros_like(learned.gains)).overlaps()
    of_gains = np.maximum((overlaps.conj() * learned.covariance).sum((1, 2)).real, 0)
    powers = power(learned.gains)
    strengths = (powers[fit.band.sounded] * fit.precision.T).sum(0)
    own_powers = np.where(fit.fold == 0, powers, 0)  # An alias has no place of its own.
    of_places = (own_powers / (strengths + 1e-300)).sum(1)
    freedoms = len(fit.model.free_steps) + min(fit.model.bins - 1, 2)
    error: Array = of_gains + of_places * freedoms / 2
    return error


def unseen_variance(fit: FreeFit, false_alarm: float) -> float:
    """The power, in one entry of the channel, of the paths that the search did not find.

    A path is found if its energy in the pilots, over the noise, passes a threshold that follows
    from `false_alarm`. Unseen paths come from any direction, so the beams pass them as they would
    independent entries.
    """
    model = fit.model
    entries = model.sensing.rx_array.antennas * model.sensing.tx_array.antennas
    of_unit_entries = entries * model.mean_energy.sum()
    if not of_unit_entries:
        return 0.0
    threshold = float(np.log(4 * model.cells * model.bins / false_alarm))
    energy = max(_energy_left(fit, threshold), _energy_below(fit, threshold))
    return float(energy / of_unit_entries)


def _energy_left(fit: FreeFit, threshold: float) -> float:
    """What the pilots carry beyond the noise and the paths, as far as paths could hide in it.

    The search would have found any more, so that is distortion, unless it is too strong for that.
    """
    model = fit.model
    count = model.bins * model.measurements
    excess = count * (float(fit.leftover.mean()) - 1)
    if excess <= 0:
        return 0.0
    paths = len(fit.places)
    if paths:
        # The noise's energy has the variance `count`. The further the paths stand out of it, the
        # less likely it is that another lies just there.
        by_chance = _CHANCE_A_NEPER * _range_of_paths(fit, threshold) * np.sqrt(count)
        excess /= 1 + (by_chance / excess) ** 4
    under_threshold = (paths + model.in_all(_MOST_HIDDEN)) * threshold * fit.mean_noise
    distortion = _MOST_DISTORTION * (power(model.y).sum(dtype=float) - fit.cost)
    return float(min(excess, max(under_threshold, excess - distortion)))


def _energy_below(fit: FreeFit, threshold: float) -> float:
    """That of the paths under the threshold, if they lie as densely in dB as those above it."""
    others = len(fit.places) - 1
    if others < 1:
        return 0.0
    return float(others / _range_of_paths(fit, threshold) * threshold * fit.mean_noise)


def _range_of_paths(fit: FreeFit, threshold: float) -> float:
    """The logarithm of the strongest path's energy over the threshold, and one more."""
    return float(1 + np.log(max(fit.path_strengths.max() / threshold, 1)))
