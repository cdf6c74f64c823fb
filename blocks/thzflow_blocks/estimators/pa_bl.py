from typing import Literal

import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import BinPosterior, Sensing, map_bins, power
from thzflow_blocks.estimators.iterative import (
    Iterates,
    PosteriorEstimator,
    first_variance,
    settled,
)


class PaBl(PosteriorEstimator):
    """Pilot-aided Bayesian learning in each bin: the paper's Algorithm 1.

    Σ = (ΨᴴΨ + Γ⁻¹)⁻¹, μ = Σ Ψᴴ y, γ ← diag(Σ) + |μ|², until μ settles. These are the paper's
    iterates, computed without building Ψ or Σ.

    In a flowgraph: `estimator: {type: pa_bl, start: unit}`
    """

    name = "pa_bl"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY
    start: Literal["noise", "unit"] = param(
        "noise", doc="γ₀ = 0.01 / mean column energy, or the paper's γ₀ = 1"
    )
    max_iterations: int = param(20, ge=1, doc="EM iterations at most")
    tolerance: float = param(1e-4, ge=0, doc="Stop when μ changes by less than this share")
    precision: Literal["mixed", "double"] = param(
        "mixed", doc="Mixed uses single precision where the conditioning allows it"
    )

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing(self.oversampling, self.rings)
        return self.collect(sensing, map_bins(lambda k: self.learn(sensing, k), len(sensing.y)))

    def learn(self, sensing: Sensing, k: int) -> Iterates:
        """Run Algorithm 1 on bin k."""
        posterior = BinPosterior(sensing, k, double=self.precision == "double")
        first = first_variance(self.start, posterior.mean_energy)
        prior = np.full(np.prod(sensing.grid_shape), first)
        iterates = Iterates(keep=self.history)
        while iterates.count < self.max_iterations and not iterates.converged:
            mean, variance = posterior.moments(prior)
            # The norm of γ is that of its strongest atom, which settles long before the others.
            if iterates.count > 0:
                iterates.converged = settled(mean, iterates.last, self.tolerance)
            iterates.add(mean)
            prior = variance + power(mean)
        iterates.prior = prior
        return iterates
