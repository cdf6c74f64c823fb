from dataclasses import replace

import numpy as np

from thzflow import Estimate, Estimator, Observation, Truth
from thzflow_blocks.estimators.linear import in_all_bins


class Genie(Estimator):
    """Least squares in each bin on the true angles, which it takes by a wire from the channel."""

    name = "genie"

    def estimate(self, observation: Observation, truth: Truth) -> Estimate:
        sensing, paths = observation.sensing(), truth.require_paths()
        where = observation.rx_array, observation.tx_array, observation.frequencies_hz
        inverse = np.linalg.pinv(sensing.path_columns(*paths.steering(*where)), rcond=1e-8)
        paths = replace(paths, gains=(inverse @ sensing.y[..., None])[..., 0])
        paths = replace(paths, gains=sensing.filled(paths.gains))
        error = np.einsum("kpi,kpi->k", inverse.conj(), paths.overlaps(*where) @ inverse).real
        channel = paths.channel(*where)
        return Estimate(
            channel, error_variance=in_all_bins(sensing, error) / channel[0].size, paths=paths
        )
