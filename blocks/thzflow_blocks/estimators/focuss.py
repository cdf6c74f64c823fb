import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import BinPosterior, Sensing, map_bins
from thzflow_blocks.estimators.iterative import Iterates, PosteriorEstimator, settled


class Focuss(PosteriorEstimator):
    """Regularised FOCUSS in each bin: x ← W Ψᴴ (Ψ W Ψᴴ + λI)⁻¹ y, with W = diag(|x|^(2 - p)).

    λ follows from the noise: a lone atom survives if it is `threshold` times as strong as the
    strongest that noise alone would give.

    In a flowgraph: `estimator: {type: focuss, p: 0.3}`
    """

    name = "focuss"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY
    p: float = param(0.5, ge=0, lt=1, doc="The exponent of the sparsity penalty")
    threshold: float = param(0.6, gt=0, doc="The weakest atom kept, against the strongest of noise")
    max_iterations: int = param(30, ge=1, doc="Iterations at most")
    tolerance: float = param(1e-2, ge=0, doc="Stop when x changes by less than this share")

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing(self.oversampling, self.rings)
        return self.collect(sensing, map_bins(lambda k: self._solve(sensing, k), len(sensing.y)))

    def _solve(self, sensing: Sensing, k: int) -> Iterates:
        """Run FOCUSS on bin k. Each step is a posterior mean, with W / λ as the prior."""
        posterior = BinPosterior(sensing, k)
        p = self.p
        atoms = int(np.prod(sensing.grid_shape))
        energy = posterior.mean_energy
        # In units of the noise, a lone atom seen as z settles where z = x + λ x^(p - 1).
        # That has a solution only above a least z, which is solved here for λ.
        least = np.sqrt(self.threshold * np.log(max(atoms, 2)))
        penalty = (least * (1 - p) / (2 - p)) ** (2 - p) / (1 - p)
        x = posterior.mean(np.full(atoms, 1 / energy))
        iterates = Iterates(keep=self.history)
        while iterates.count < self.max_iterations and not iterates.converged:
            before = x
            over_noise = np.abs(x) * np.sqrt(energy)
            x = posterior.mean(over_noise ** (2 - p) / (penalty * energy))
            iterates.add(x)
            iterates.converged = settled(x, before, self.tolerance)
        return iterates
