"""Parts of the pilots' measurements that a channel leaves empty, and the power that is in them.

Whatever of the channel does get into such a part adds to it. So each is a bound on the noise from
above, but for chance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power

_ROUNDING = 1e-10
"""An eigenvalue under this share of the largest is zero, even in single precision."""
_NOT_EVEN_NOISE = 1e-13
"""Eigenvalues so small come from samples that were copied or interpolated, with their noise."""
_MOST_BINS = 8
_MOST_MEASUREMENTS = 1024
"""Of one bin. The outputs beyond the beams' rank are sought among so many, at a cubic cost."""
_EDGE_MARGIN = 1.1
"""How far noise's largest eigenvalue may pass the edge of the Marchenko-Pastur law."""
_FLOOR_SHARE = 0.25
"""A floor has at least this share of the eigenvalues or delays. Fewer are alike by chance."""
_FEWEST_BINS = 3
_FEWEST_DELAYS = 16
_EVEN_PILOTS = 3.0
"""Pilots whose size differs by more between bins would leave the noise to the weakest of them."""
_ABOVE_NOISE = 0.01
"""The chance that noise alone passes the level above which a delay counts as taken."""


class NoiseView(NamedTuple):
    """The mean power of some measurements, on the scale of `Sensing.outputs`."""

    variance: float
    freedoms: float
    """How many independent complex samples it rests on"""
    is_floor: bool
    """Whether the data show that there is only noise in them"""


def beyond_the_beams(sensing: Sensing) -> Iterator[NoiseView]:
    """What no channel at all can give: beams that repeat, or more outputs than their rank."""
    chains = sensing.rows.shape[1]
    blocks = max(_MOST_MEASUREMENTS // chains, 1)
    rows = sensing.rows[:blocks].reshape(-1, sensing.rows.shape[2])
    live = rows.any(1)
    if not live.any():
        return
    rx_gram = rows @ hermitian(rows)
    step = math.ceil(len(sensing.sent) / _MOST_BINS)
    left: list[float] = []
    for sent, outputs in zip(sensing.sent[::step], sensing.outputs[::step], strict=True):
        tx_gram = np.kron(sent[:blocks] @ hermitian(sent[:blocks]), np.ones((chains, chains)))
        values, vectors = np.linalg.eigh((rx_gram * tx_gram)[np.ix_(live, live)])
        unreached = vectors[:, values <= _ROUNDING * values[-1]]
        if not unreached.size:
            break  # The other bins have the same beams.
        left.extend(power(outputs[:blocks].ravel()[live] @ unreached.conj()))
    if left:
        yield NoiseView(float(np.mean(left)), len(left), is_floor=True)


def empty_bins(sensing: Sensing) -> Iterator[NoiseView]:
    """Bins without pilots, between those with. At the band's edges a filter may cut the noise."""
    frequencies = sensing.frequencies_hz
    sounded = frequencies[sensing.sounded]
    is_empty = ~sensing.sounded & (frequencies > sounded.min()) & (frequencies < sounded.max())
    samples = sensing.outputs[is_empty][:, sensing.rows.any(2)]
    samples = samples[samples.any(1)]  # A capture may hold zeros there.
    if len(samples) < _FEWEST_BINS:
        return
    # The median bin is free of a mixer's leak. Its power has a gamma distribution.
    count = samples.shape[1]
    expected_share = scipy.special.gammaincinv(count, 0.5) / count
    variance = np.median(power(samples).mean(1)) / expected_share
    yield NoiseView(float(variance), samples.size / 2, is_floor=True)


def small_eigenvalues(sensing: Sensing) -> Iterator[NoiseView]:
    """What a channel of low rank leaves, over the bins, the blocks or the chains."""
    outputs = sensing.outputs[..., sensing.rows.any(2).all(0)]
    for axis, length in enumerate(outputs.shape):
        if 1 < length < outputs.size and outputs.any():
            yield _floor_of(np.moveaxis(outputs, axis, 0).reshape(length, -1))


def _floor_of(matrix: Array) -> NoiseView:
    """The eigenvalues that are left once the largest is no more than noise would give."""
    values = np.linalg.svd(matrix, compute_uv=False) ** 2
    values = values[values > _NOT_EVEN_NOISE * values[0]]
    short = len(values)
    long = max(matrix.shape)
    for rank in range(short):
        freedoms = (short - rank) * (long - rank)
        variance = values[rank:].sum() / freedoms
        edge = variance * (np.sqrt(short - rank) + np.sqrt(long - rank)) ** 2
        if values[rank] <= _EDGE_MARGIN * edge:
            break
    # Where nothing stands out, a channel with no structure would look the same.
    is_floor = rank > 0 and short - rank >= max(_FLOOR_SHARE * short, 3)
    return NoiseView(float(variance), freedoms, is_floor)


def empty_delays(sensing: Sensing) -> Iterator[NoiseView]:
    """The delays at which nothing arrives, in the blocks that send one beam in all bins."""
    bins = len(sensing.sent)
    if bins < _FEWEST_DELAYS:
        return
    rising = np.argsort(sensing.frequencies_hz)
    window = np.hanning(bins + 2)[1:-1]
    profiles = []
    for block, rows in enumerate(sensing.rows):
        symbols = _symbols_of(sensing.sent[rising, block])
        if symbols is not None:
            weights = window / symbols
            taps = np.fft.ifft(weights[:, None] * sensing.outputs[rising, block], axis=0) * bins
            profiles.extend(power(taps.T[rows.any(1)]) / power(weights).sum())
    if not profiles:
        return

    # The mean of n profiles of noise has a gamma distribution of shape n.
    count = len(profiles)
    profile = np.mean(profiles, axis=0)
    expected_share = scipy.special.gammaincinv(count, _FLOOR_SHARE) / count
    level = np.quantile(profile, _FLOOR_SHARE) / expected_share
    empty = profile <= level * scipy.special.gammainccinv(count, _ABOVE_NOISE) / count
    is_floor = empty.mean() >= 2 * _FLOOR_SHARE and profile.mean() > 2 * level
    freedoms = count * np.count_nonzero(empty) / 2  # The window makes neighbours alike.
    yield NoiseView(float(profile[empty].mean()), freedoms, bool(is_floor))


def _symbols_of(sent: Array) -> Array | None:
    """(K,), if `sent` (K, N_T) is one beam times symbols of about one size."""
    symbols = sent @ sent[0].conj()
    sizes = np.abs(symbols)
    if not sizes.min() * _EVEN_PILOTS > sizes.max():
        return None
    off_the_beam = power(sent).sum() - power(symbols).sum() / power(sent[0]).sum()
    if off_the_beam > _ROUNDING * power(sent).sum():
        return None
    return np.asarray(symbols)
