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
_USUAL_GROWTH = 10
"""The error outside the sounded bins over that in them, as it often is without fine detail."""
_COARSEST = 3e-4
"""The most error of a coarser fit, against the channel's power. With more it loses the aliases."""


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

    interpolated = bins.interpolated(channel.matrix)
    return blended(
        bins.sounded,
        channel=channel,
        variances=variances + doubts,
        other=interpolated.values,
        other_variances=measured + interpolated.variances,
    )


def coarser_scale(sounded: Array, channel: Factors, variances: Array) -> float | None:
    """The factor on the whitened pilots for a coarser fit, or None if that is of no use."""
    if sounded.all() or not variances.all() or np.prod(channel.shape) > _MOST_VALUES:
        return None
    measured = variances[sounded].mean()
    entry_power = channel.energies.sum() / np.prod(channel.shape)
    coarse = min(variances[~sounded].mean() / _USUAL_GROWTH, _COARSEST * entry_power)
    if coarse < _USUAL_GROWTH * measured:
        return None
    return float(np.sqrt(measured / coarse))


def blended(
    sounded: Array, channel: Factors, variances: Array, other: Array, other_variances: Array
) -> tuple[Factors, Array]:
    """`channel` moved towards `other` (K, N_R, N_T) in the bins without pilots, and its variances.

    Both come from the same pilots, so the blend is taken to be no better than its parts.
    """
    weights = np.where(sounded, 0, variances / (variances + other_variances))
    change = other - channel.matrix
    rest = weights[:, None, None] * change
    if channel.rest is not None:
        rest += channel.rest[:]

    # Where the two agree, the first can be little worse than the other.
    bounds = power(change).mean((1, 2)) + other_variances
    variances = np.where(sounded, variances, np.minimum(variances, bounds))
    return replace(channel, rest=rest), (1 - weights) * variances + weights * other_variances


def _doubts(variances: Array, measured: float, lawless: Array) -> Array:
    """The error that the priors may add, (K,), since they were learned from the same few bins.

    Where the posterior's variance is a times that of the sounded bins, the priors alone decide.
    A fault of theirs is then taken to grow by a², up to all that does not follow a pulse.
    """
    growth = np.maximum(variances / measured, 1)
    doubts: Array = np.minimum(variances * (growth**2 - 1), lawless)
    return doubts
