"""Learn what the paths leave over: rays too many and too weak to be told apart."""

from dataclasses import replace

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.bayes import BinPosterior
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power

_EXCESS, _DEVIATIONS = 0.1, 5
"""The residual is looked into if it exceeds the noise by this share, and so many deviations."""
_SMOOTHING = 3
"""Times that the power map is averaged over a beam, which leaves it about three cells wide."""
_CELLS_A_PARAMETER = 28
"""The cells, of both ends together, that such a map averages."""
_FLOOR = 0.3
"""The prior's level in every cell, against the mean of what stands out."""
_SCALES = (1, 2, 4)
"""The paths took what the beams see best, so the rest is larger than its residual suggests."""
_MAX_ROWS, _MAX_POINTS, _MAX_VALUES = 1000, 2048, 1 << 23
"""Measurements a bin, directions at an end, and entries of the channel. Beyond these, the solve
would take far longer than the whole fit."""


def diffuse_part(sensing: Sensing, residual: Array) -> tuple[Array, Array] | None:
    """The LMMSE estimate (K, N_R, N_T) of the rest of the channel, and each bin's ‖error‖².

    The prior is a smooth map over the directions that all bins share. There is none unless that
    explains the residual better than more noise would, as it does not for distortion.
    """
    (bins, rows), levels = residual.shape, np.vecdot(residual, residual).real.astype(float)
    levels /= rows
    entries = bins * sensing.rx_array.antennas * sensing.tx_array.antennas
    too_large = rows > _MAX_ROWS or max(sensing.grid_shape) > _MAX_POINTS or entries > _MAX_VALUES
    if too_large or levels.mean() < 1 + _EXCESS + _DEVIATIONS / np.sqrt(residual.size):
        return None

    rest = replace(sensing, outputs=residual.astype(complex).reshape(sensing.outputs.shape))
    each_bin = [slice(k, k + 1) for k in range(bins)]
    seen = sum(_power_map(rest.in_bins(k)) for k in each_bin)
    ends = zip((rest.rx_array, rest.tx_array), rest.directions, strict=True)
    rx, tx = (_beam_average(array, grid) for array, grid in ends)
    for _ in range(_SMOOTHING):
        seen = rx @ seen @ tx.T
    shape = np.maximum(seen - np.median(seen), 0).ravel()
    shape = shape / (shape.mean() or 1) + _FLOOR

    channels = np.empty(
        (len(_SCALES), bins, rest.rx_array.antennas, rest.tx_array.antennas), complex
    )
    evidence, priors = np.zeros(len(_SCALES)), np.empty(bins)
    for k, one in enumerate(map(rest.in_bins, each_bin)):
        prior = shape * max(levels[k] - 1, 0) * rows / (one.column_energy[0] @ shape + 1e-300)
        posterior, priors[k] = BinPosterior(one, 0), prior.sum()
        for i, scale in enumerate(_SCALES):
            mean, likelihood = posterior.fit(scale * prior)
            channels[i, k], evidence[i] = one.to_antennas(mean[None])[0], evidence[i] + likelihood

    white = np.maximum(levels, 1)
    as_noise = -rows * (np.log(white) + levels / white).sum()
    if evidence.max() - as_noise < 2 * len(shape) / _CELLS_A_PARAMETER:  # Akaike's charge.
        return None
    channel = channels[evidence.argmax()].copy()
    return channel, np.maximum(priors - power(channel).sum((1, 2)), 0)


def _power_map(one: Sensing) -> Array:
    powers = power(one.adjoint(one.y)) / np.maximum(one.column_energy, 1e-300)
    return np.asarray(powers.reshape(one.grid_shape))


def _beam_average(array: AntennaArray, grid: Array | Directions) -> Array:
    """The matrix that averages a map over each direction's own beam."""
    (atoms,) = array.steering(grid, [array.carrier_hz]).astype(np.complex64)
    overlaps = power(hermitian(atoms) @ atoms) ** 2
    totals = overlaps.sum(1, keepdims=True)
    totals[totals == 0] = 1  # Where the antennas' pattern is zero.
    return np.asarray(overlaps / totals)
