from typing import Literal

import numpy as np

from thzflow import Estimate, Observation, param
from thzflow.phy import BinPosterior, Sensing, map_bins, power
from thzflow_blocks.estimators.iterative import Iterates, PosteriorEstimator, settled


class PaBl(PosteriorEstimator):
    """Pilot-aided Bayesian learning in each bin: the paper's Algorithm 1.

    Σ = (ΨᴴΨ + Γ⁻¹)⁻¹, μ = Σ Ψᴴ y, γ ← diag(Σ) + |μ|², until γ settles. These are the paper's
    iterates, computed without building Ψ or Σ.
    """

    name = "pa_bl"
    start: Literal["noise", "unit"] = param(
        "noise", doc="γ₀ = 0.01 / mean column energy, or the paper's γ₀ = 1"
    )
    max_iterations: int = param(20, ge=1, doc="EM iterations at most")
    tolerance: float = param(1e-3, ge=0, doc="Stop when γ changes by less than this share")
    precision: Literal["mixed", "double"] = param(
        "mixed", doc="Mixed uses single precision where the conditioning allows it"
    )

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing(self.oversampling)
        return self.collect(sensing, map_bins(lambda k: self.learn(sensing, k), len(sensing.y)))

    def learn(self, sensing: Sensing, k: int) -> Iterates:
        """Run Algorithm 1 on bin k."""
        posterior = BinPosterior(sensing, k, double=self.precision == "double")
        first = 1.0 if self.start == "unit" else 0.01 / posterior.mean_energy
        gamma = np.full(np.prod(sensing.grid_shape), first)
        iterates = Iterates(self.history)
        while iterates.count < self.max_iterations and not iterates.converged:
            mean, variance = posterior.moments(gamma)
            iterates.add(mean)
            iterates.prior = variance + power(mean)
            iterates.converged = settled(iterates.prior, gamma, self.tolerance)
            gamma = iterates.prior
        return iterates
