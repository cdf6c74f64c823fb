import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import power
from thzflow_blocks.estimators.iterative import Iterates, IterativeEstimator, settled
from thzflow_blocks.estimators.linear import row_grams


class Lasso(IterativeEstimator):
    """The LASSO in each bin, by FISTA: the x that minimises ½‖y - Ψx‖² + Σ_i λ_i |x_i|.

    λ_i = ‖ψ_i‖ √(threshold · ln(G_R G_T)), so it follows from the noise.

    In a flowgraph: `estimator: {type: lasso, oversampling: 2}`
    """

    name = "lasso"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY
    threshold: float = param(
        0.45, gt=0, doc="The weakest atom kept, against the strongest of noise"
    )
    max_iterations: int = param(300, ge=1, doc="Iterations at most")
    tolerance: float = param(3e-4, ge=0, doc="Stop when x changes by less than this share")

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing(self.oversampling, self.rings)
        norms = np.sqrt(sensing.column_energy)
        level = np.sqrt(self.threshold * np.log(max(norms.shape[1], 2)))
        # ‖Ψ‖ ≤ ‖Φ‖ ‖A_R‖ ‖A_T‖ gives a safe step.
        rx, tx = (np.linalg.norm(a, 2, axis=(1, 2)) for a in (sensing.rx_atoms, sensing.tx_atoms))
        largest = np.array([np.linalg.eigvalsh(gram)[-1] for gram in row_grams(sensing)])
        step = 1 / np.maximum(largest * (rx * tx) ** 2, 1e-300)[:, None]
        # λ starts high and falls to its value, which saves most iterations at a high SNR.
        peak = np.abs(sensing.adjoint(sensing.y)) / np.maximum(norms, 1e-300)
        penalty = peak.max(1, keepdims=True)

        x = ahead = np.zeros(norms.shape, complex)
        speed = np.zeros((len(x), 1))
        bins = [Iterates(self.history) for _ in x]
        for _ in range(self.max_iterations):
            penalty = np.maximum(0.9 * penalty, level)
            moved = ahead + step * sensing.adjoint(sensing.y - sensing.forward(ahead))
            size = np.sqrt(power(moved)) + 1e-300
            new = moved * (np.maximum(size - step * penalty * norms, 0) / size)
            change = new - x
            uphill = np.vecdot(ahead - new, change).real[:, None] > 0
            speed = np.where(uphill, 0, speed + 1)
            for k, each in enumerate(bins):
                if not each.converged:
                    each.add(new[k].copy())
                    each.converged = penalty[k, 0] == level and settled(
                        new[k], x[k], self.tolerance
                    )
            if all(each.converged for each in bins):
                break
            x, ahead = new, new + speed / (speed + 3) * change
        return self.collect(sensing, bins)
