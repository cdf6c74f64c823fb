"""The pulse that each term carries, and the delay at which it fits that term's gain best."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.band import Band
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array

OWN = 0
ALIAS = 1
"""The two parts of a pulse's spectrum in a bin: at its own frequency, and at its nearest alias."""
_NEAREST_ALIAS = 1
"""The fold of a term that stands for its path's nearest alias."""


def term_pulses(fit: FreeFit, terms: Array, rolloff: float | None) -> Array:
    """The pulse's spectrum that each term has at each bin and at its alias, (terms, K, 2)."""
    carried = np.ones((len(terms), 1, 2))
    if rolloff is not None:  # A term carries the whole pulse, unless its alias has split off.
        is_alias = fit.fold[terms] == _NEAREST_ALIAS
        has_split = fit.aliases[fit.owner[terms]] > 0
        carried[is_alias, :, OWN] = 0
        carried[has_split & ~is_alias, :, ALIAS] = 0
    return carried * fit.band.pulse(rolloff)


def best_delays(band: Band, pulses: Array, envelopes: Array, gains: Array) -> tuple[Array, Array]:
    """The delay at which each pulse alone fits its gain best, and the energy that it explains.

    `pulses` is (rows, K, 2). `envelopes` and `gains` are whitened, and (rows, sounded bins). One
    pulse or one gain may serve all rows. Both results are (rows,).
    """
    grid, within_a_tap, whole_taps = band.delay_grid
    pulses = pulses[:, band.sounded]
    own = pulses[..., OWN, None] * within_a_tap[:, OWN]
    alias = pulses[..., ALIAS, None] * within_a_tap[:, ALIAS]
    shapes = (own + alias) * envelopes[..., None]
    explained = np.abs(whole_taps @ (gains.conj()[..., None] * shapes)) ** 2
    explained /= np.vecdot(shapes.mT, shapes.mT).real[:, None] + 1e-300
    explained = explained.reshape(len(explained), -1)[:, : len(grid)]
    return grid[explained.argmax(1)], explained.max(1)
