from dataclasses import replace
from typing import Literal

import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import Array, BinPosterior, map_bins, power
from thzflow_blocks.estimators.iterative import Iterates, PosteriorEstimator, settled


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
        energy = np.mean([each.mean_energy for each in posteriors])
        gamma = np.full(np.prod(sensing.grid_shape), 1.0 if self.start == "unit" else 0.01 / energy)
        x, converged = np.zeros((len(sensing.y), len(gamma)), complex), False
        bins = [Iterates(self.history) for _ in x]

        def moments(i: int) -> tuple[Array, Array]:
            return posteriors[i].moments(gamma)

        while bins[0].count < self.max_iterations and not converged:
            means, variances = map(np.array, zip(*map_bins(moments, len(sounded)), strict=True))
            converged = bins[0].count > 0 and settled(means, x[sounded], self.tolerance)
            x[sounded], gamma = means, (variances + power(means)).mean(0)
            for each, mean in zip(bins, x, strict=True):
                each.add(mean.copy())
        return self.collect(sensing, [replace(b, converged=converged, prior=gamma) for b in bins])
