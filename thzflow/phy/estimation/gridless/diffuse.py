"""Learn what the paths leave over: rays too many and too weak to be told apart."""

from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.bayes import BinPosterior
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power

_SMOOTHING = 1.5
"""Grid cells over which the power map is averaged."""
_MAX_ROWS = 1000
"""Measurements a bin. Beyond these, the solve would take far longer than the whole fit."""


def diffuse_part(sensing: Sensing, residual: Array) -> tuple[Array, Array] | None:
    """The LMMSE estimate (K, N_R, N_T) of the rest of the channel, and each bin's ‖error‖².

    The prior is a smooth map over the angles that all bins share. There is none unless that
    explains the residual better than more noise would, as it does not for distortion.
    """
    bins, rows = residual.shape
    levels = power(residual).mean(1)
    if levels.mean() < 1.1 + 5 / np.sqrt(residual.size) or rows > _MAX_ROWS:
        return None
    if np.prod(sensing.grid_shape) > 20000 or sensing.grids != (None, None):
        return None
    from scipy.ndimage import gaussian_filter

    rest = replace(sensing, outputs=residual.reshape(sensing.outputs.shape))
    energy = np.maximum(rest.column_energy, 1e-300)
    seen = (power(rest.adjoint(residual)) / energy).sum(0).reshape(rest.grid_shape)
    seen = gaussian_filter(seen, _SMOOTHING, mode="wrap").ravel()
    shape = np.maximum(seen - np.median(seen), 0)
    shape = shape / (shape.mean() or 1) + 0.3
    priors = shape * (np.maximum(levels - 1, 0) * rows / (energy @ shape))[:, None]

    def solve(scale: float) -> tuple[Array, float]:
        fits = [BinPosterior(rest, k).fit(scale * priors[k]) for k in range(bins)]
        return np.array([mean for mean, _ in fits]), sum(evidence for _, evidence in fits)

    # The paths took what the beams see best, so the rest is larger than its residual suggests.
    means, evidence = max(map(solve, (1, 2, 4)), key=lambda fit: fit[1])

    white = np.maximum(levels, 1)
    as_noise = -rows * (np.log(white) + levels / white).sum()
    map_parameters = len(shape) / (4 * np.pi * _SMOOTHING**2)
    if evidence - as_noise < 2 * map_parameters:
        return None
    channel = rest.to_antennas(means)
    return channel, np.maximum(priors.sum(1) - power(channel).sum((1, 2)), 0)
