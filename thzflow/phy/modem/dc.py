"""A receiver's DC offset: a constant on each chain.

The mean of some samples is a rough estimate, since the signal disturbs it. What the known words
leave unexplained gives one that only the noise disturbs. Either counts only if chance cannot
explain it, so a stream without an offset stays as it is.
"""

import numpy as np
import scipy

from thzflow.phy.linalg import Array, power

_FALSE_ALARM = 1e-6


def rough_dc(samples: Array) -> Array:
    """Each chain's mean over those of `samples` (n, chains) that are not NaN, or zeros."""
    missing = np.isnan(samples)
    counts = np.maximum(len(samples) - missing.sum(0), 1)
    means: Array = np.where(missing, 0, samples).sum(0) / counts
    variances = power(without_dc(samples, means)).sum(0) / counts**2
    return means if stands_out(means, variances) else np.zeros_like(means)


def fitted_dc(left: Array, shape: Array) -> tuple[Array, Array]:
    """Each chain's offset by least squares, and the variance of its error.

    `left` (n, chains) is what a fit leaves of the samples, and `shape` (n,) is what the same fit
    leaves of an offset of 1.
    """
    energy = power(shape).sum() + 1e-30
    dc = shape.conj() @ left / energy
    noise = power(left - np.outer(shape, dc)).mean(0)
    return dc, noise / energy


def stands_out(dc: Array, variances: Array) -> bool:
    """Whether offsets with errors of these variances are more than chance."""
    score = (power(dc) / (variances + 1e-20 * power(dc) + 1e-300)).sum()
    return bool(score > scipy.special.gammainccinv(len(dc), _FALSE_ALARM))


def without_dc(samples: Array, dc: Array) -> Array:
    """`samples` (n, chains) less the offset, with zero in the place of NaN."""
    return np.where(np.isnan(samples), 0, samples - dc)
