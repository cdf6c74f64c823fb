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
        sensing, paths = observation.sensing(), truth.require_paths()
        where = observation.rx_array, observation.tx_array, observation.frequencies_hz
        solved = [self._solve(sensing, paths, slice(k, k + 1)) for k in range(len(sensing.y))]
        gains, errors = map(np.array, zip(*solved, strict=True))
        paths = replace(paths, gains=sensing.filled(gains))
        errors = in_all_bins(sensing, errors) / np.prod(observation.channel_shape[1:])
        known = errors if np.isfinite(errors).all() else None
        return Estimate(paths.factors(*where), None, known, paths)

    def _solve(self, whole: Sensing, paths: Paths, k: slice) -> tuple[Array, float]:
        """One bin's gains, and the ‖error‖² that the noise gives them."""
        sensing = whole.in_bins(k)
        terms = paths.chosen(bins=k).terms(whole.rx_array, whole.tx_array, sensing.frequencies_hz)
        (columns,) = sensing.term_columns(terms)
        inverse = np.linalg.pinv(columns, rcond=1e-8)
        if len(inverse) > max(len(columns), _MAX_PATHS):
            return inverse @ sensing.y[0], np.nan
        return inverse @ sensing.y[0], np.vdot(inverse, terms.overlaps()[0] @ inverse).real
