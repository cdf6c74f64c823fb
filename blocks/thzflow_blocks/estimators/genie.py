from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thzflow import Estimate, Estimator, Observation, Trait, Truth
from thzflow.phy import Array, Paths, Sensing
from thzflow_blocks.estimators.aperture import aperture_problems
from thzflow_blocks.estimators.linear import in_all_bins

_MAX_PATHS = 500
"""With more paths than this and than measurements, the error is a bias of unknown size."""


class Genie(Estimator):
    """Least squares in each bin on the true directions, which come by a wire from the channel.

    In a flowgraph: `estimator: {type: genie}`
    """

    name = "genie"
    traits = Trait.GIVES_PATHS

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from aperture_problems(self.link)

    def estimate(self, observation: Observation, truth: Truth) -> Estimate:
        sensing = observation.sensing()
        paths = truth.require_paths()
        bins, rx_antennas, tx_antennas = observation.channel_shape
        gains = np.empty((bins, len(paths.delays)), complex)
        errors = np.empty(bins)
        for k in range(bins):
            gains[k], errors[k] = _least_squares(sensing, paths, k)
        gains, of_a_gain = sensing.interpolated(gains)
        paths = replace(paths, gains=gains)
        channel = paths.factors(sensing.rx_array, sensing.tx_array, sensing.frequencies_hz)
        errors = in_all_bins(sensing, errors, of_a_gain * len(paths.delays))
        variances = errors / (rx_antennas * tx_antennas)
        if not np.isfinite(variances).all():
            return Estimate(channel, paths=paths)
        return Estimate(channel, error_variance=variances, paths=paths)


def _least_squares(whole: Sensing, paths: Paths, k: int) -> tuple[Array, float]:
    """Bin k's gains (P,), and the ‖error‖² that the noise gives them, or NaN if that is unknown."""
    one_bin = slice(k, k + 1)
    sensing = whole.in_bins(one_bin)
    paths = paths.chosen(bins=one_bin)
    terms = paths.terms(sensing.rx_array, sensing.tx_array, sensing.frequencies_hz)
    (columns,) = sensing.term_columns(terms)
    measurements, unknowns = columns.shape
    inverse = np.linalg.pinv(columns, rcond=1e-8)
    gains = inverse @ sensing.y[0]
    if unknowns > max(measurements, _MAX_PATHS):
        return gains, np.nan
    (overlaps,) = terms.overlaps()
    return gains, np.vdot(inverse, overlaps @ inverse).real
