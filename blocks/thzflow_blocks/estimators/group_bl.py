from typing import Literal

import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import Array, BinPosterior, map_bins, power
from thzflow_blocks.estimators.iterative import (
    Iterates,
    PosteriorEstimator,
    first_variance,
    settled,
)


class GroupBl(PosteriorEstimator):
    """Bayesian learning with one γ for all bins: the usual wideband baseline.

    Each bin's posterior is PA-BL's, and γ ← the mean over the bins of diag(Σ[k]) + |μ[k]|². Atoms
    squint, so a path keeps its grid point across the band. Bins without pilots have no say.

    In a flowgraph: `estimator: {type: group_bl}`
    """

    name = "group_bl"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY
    start: Literal["noise", "unit"] = param("noise", doc="γ₀ = 0.01 / mean column energy, or 1")
    max_iterations: int = param(20, ge=1, doc="EM iterations at most")
    tolerance: float = param(1e-4, ge=0, doc="Stop when μ changes by less than this share")
    precision: Literal["mixed", "double"] = param(
        "mixed", doc="Mixed uses single precision where the conditioning allows it"
    )

    def working_values(self, rows: int, rx_points: float, tx_points: float) -> float:
        """Every bin keeps its factors from one iteration to the next."""
        link = self.link
        kept = 8 * rows * rx_points + link.pilot_blocks**2 * tx_points + 130_000
        return super().working_values(rows, rx_points, tx_points) + link.subcarriers * kept

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing(self.oversampling, self.rings)
        sounded = np.flatnonzero(sensing.sounded).tolist()
        posteriors = [BinPosterior(sensing, k, double=self.precision == "double") for k in sounded]
        mean_energy = float(np.mean([each.mean_energy for each in posteriors]))
        prior = np.full(np.prod(sensing.grid_shape), first_variance(self.start, mean_energy))
        x = np.zeros((len(sensing.y), len(prior)), complex)
        bins = [Iterates(keep=self.history) for _ in x]

        def moments_of(i: int) -> tuple[Array, Array]:
            return posteriors[i].moments(prior)

        converged = False
        for iteration in range(self.max_iterations):
            means, variances = _stacked(map_bins(moments_of, len(sounded)))
            if iteration > 0:
                converged = settled(means, x[sounded], self.tolerance)
            x[sounded] = means
            prior = (variances + power(means)).mean(0)
            for each, mean in zip(bins, x, strict=True):
                each.add(mean.copy())
            if converged:
                break
        for each in bins:
            each.converged = converged
            each.prior = prior
        return self.collect(sensing, bins)


def _stacked(moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The means and the variances of all bins, both (bins, G_R·G_T)."""
    means = np.array([mean for mean, _ in moments])
    variances = np.array([variance for _, variance in moments])
    return means, variances
