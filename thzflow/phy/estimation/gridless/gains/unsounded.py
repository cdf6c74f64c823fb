"""Bins without pilots, where the law of the paths' gains may not reach.

Terms that explain the sounded bins together can part ways outside them. Their sum is smooth all the
same, so interpolating it gives a second estimate. Each of the two counts by its precision.
"""

from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power

_MOST_VALUES = 1 << 22
"""A channel with more entries in all its bins is not built as a matrix."""


def in_unsounded_bins(
    bins: Bins, channel: Factors, variances: Array, lawless: Array
) -> tuple[Factors, Array]:
    """The paths' `channel` and its error's `variances` (K,), with those bins put right.

    `lawless` (K,) is the power that the gains have beyond their pulses. Both are of one entry.
    """
    if bins.sounded.all() or not variances.all():
        return channel, variances
    measured = variances[bins.sounded].mean()
    doubts = np.where(bins.sounded, 0, _doubts(variances, measured, lawless))
    if doubts.sum() < variances.sum() or np.prod(channel.shape) > _MOST_VALUES:
        return channel, variances + doubts

    of_paths = variances + doubts
    interpolated = bins.interpolated(channel.matrix)
    of_interpolation = measured + interpolated.variances
    weights = np.where(bins.sounded, 0, of_paths / (of_paths + of_interpolation))
    change = interpolated.values - channel.matrix

    # Where the two agree, the paths can be little worse than the interpolation.
    disagreement = power(change).mean((1, 2))
    of_paths = np.minimum(of_paths, variances + disagreement + of_interpolation)
    blended = (1 - weights) * of_paths + weights * of_interpolation
    return replace(channel, rest=weights[:, None, None] * change), blended


def _doubts(variances: Array, measured: float, lawless: Array) -> Array:
    """The error that the priors may add, (K,), since they were learned from the same few bins.

    Where the posterior's variance is a times that of the sounded bins, the priors alone decide.
    A fault of theirs is then taken to grow by a², up to all that does not follow a pulse.
    """
    growth = np.maximum(variances / measured, 1)
    doubts: Array = np.minimum(variances * (growth**2 - 1), lawless)
    return doubts
