"""The noise's power, where nobody has stated it."""

import numpy as np

from thzflow.phy.estimation.gridless.fit import FALSE_ALARM, MAX_PATHS
from thzflow.phy.estimation.gridless.paths import leftover_of_paths
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import power
from thzflow.phy.threads import one_blas_thread


def estimate_noise(sensing: Sensing) -> float:
    """The noise variance at one antenna, from what the paths leave of a model made with none."""
    with one_blas_thread():
        leftover = leftover_of_paths(sensing, MAX_PATHS, FALSE_ALARM)
    combiner_gain = power(sensing.rows).sum(2).max() or 1.0
    return float(np.median(leftover) / combiner_gain)
