"""The noise's power, where nobody has stated it.

What one model leaves is noise and misfit together. So this takes the least that any view of the
pilots leaves, of those that show a floor.
"""

from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.gridless.fit import FALSE_ALARM, MAX_PATHS
from thzflow.phy.estimation.gridless.paths import leftover_of_paths
from thzflow.phy.estimation.noise_views import (
    NoiseView,
    beyond_the_beams,
    empty_bins,
    empty_delays,
    small_eigenvalues,
)
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import power
from thzflow.phy.threads import one_blas_thread

_PLENTY = 100
"""So many samples give their variance to a tenth."""
_ENOUGH = 30
"""Fewer samples than this leave it unsure."""
_FIT_COST = 2
"""A fit of paths picks the noise's peaks, so only one in so many measurements counts for it."""
_AGREEMENT = 1.5
"""Two views agree if they differ by less than this factor."""
_MOSTLY_PATHS = 0.5
"""Paths that leave more of the power may have missed a channel with no structure."""
_LEVEL = 1.25
"""Paths have reached the noise if half as many leave no more than this many times as much."""


class NoiseEstimate(NamedTuple):
    variance: float
    """At one antenna"""
    is_sure: bool
    """Whether the data show it. Otherwise it may hold much of the channel."""


def estimate_noise(sensing: Sensing) -> NoiseEstimate:
    """For a model that was made with no noise. It may keep the outputs of bins without pilots."""
    with one_blas_thread():
        variance, is_sure = _noise_in_outputs(sensing)
    combiner_gain = power(sensing.rows).sum(2).max() or 1.0
    return NoiseEstimate(float(variance / combiner_gain), is_sure)


def _noise_in_outputs(sensing: Sensing) -> tuple[float, bool]:
    sounded = sensing.in_bins(sensing.sounded)
    views = list(beyond_the_beams(sounded))
    if views and views[0].freedoms >= _PLENTY:  # It assumes nothing about the channel.
        return views[0].variance, True
    views.extend(empty_bins(sensing))
    views.extend(small_eigenvalues(sounded))
    views.extend(empty_delays(sounded))
    floors = [view for view in views if view.is_floor]
    of_paths = NoiseView(
        variance=_left_by_paths(sensing, MAX_PATHS),
        freedoms=sounded.y.size / _FIT_COST,
        is_floor=False,
    )
    least = min([of_paths, *floors], key=_upper_end)

    if any(_upper_end(view) * _AGREEMENT < least.variance for view in views):
        return least.variance, False
    agreeing = [view for view in floors if view.variance <= _AGREEMENT * least.variance]
    if any(view.freedoms >= _ENOUGH for view in agreeing):
        return least.variance, True
    is_sure = least is of_paths and _is_only_noise(of_paths, sensing)
    return least.variance, is_sure


def _upper_end(view: NoiseView) -> float:
    """Three standard deviations above it, so that a small view does not win by chance."""
    return float(view.variance * (1 + 3 / np.sqrt(view.freedoms)))


def _left_by_paths(sensing: Sensing, most: int) -> float:
    return float(np.median(leftover_of_paths(sensing, most, FALSE_ALARM)))


def _is_only_noise(of_paths: NoiseView, sensing: Sensing) -> bool:
    """Whether a few paths explain most of the pilots, and further ones hardly add to that."""
    received = power(sensing.y[sensing.sounded]).mean()
    if of_paths.freedoms < _ENOUGH or of_paths.variance > _MOSTLY_PATHS * received:
        return False
    return _left_by_paths(sensing, MAX_PATHS // 2) <= _LEVEL * of_paths.variance
