import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import Array, Sensing, power
from thzflow_blocks.estimators.iterative import Iterates, IterativeEstimator, settled
from thzflow_blocks.estimators.linear import row_grams

_PENALTY_FALL = 0.9
"""λ starts high and falls by this factor to its value, which saves most steps at a high SNR."""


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
        final_penalty = np.sqrt(self.threshold * np.log(max(norms.shape[1], 2)))
        step = _safe_steps(sensing)[:, None]
        correlations = np.abs(sensing.adjoint(sensing.y)) / np.maximum(norms, 1e-300)
        penalty = correlations.max(1, keepdims=True)

        x = np.zeros(norms.shape, complex)
        extrapolated = x
        since_restart = np.zeros((len(x), 1))
        bins = [Iterates(keep=self.history) for _ in x]
        for _ in range(self.max_iterations):
            penalty = np.maximum(_PENALTY_FALL * penalty, final_penalty)
            residual = sensing.y - sensing.forward(extrapolated)
            descended = extrapolated + step * sensing.adjoint(residual)
            new = _soft_threshold(descended, step * penalty * norms)
            for k, each in enumerate(bins):
                if each.converged:
                    continue
                each.add(new[k].copy())
                if penalty[k, 0] == final_penalty:
                    each.converged = settled(new[k], x[k], self.tolerance)
            if all(each.converged for each in bins):
                break

            # Nesterov's momentum, which starts again in a bin where it leads uphill.
            change = new - x
            uphill = np.vecdot(extrapolated - new, change).real[:, None] > 0
            since_restart = np.where(uphill, 0, since_restart + 1)
            extrapolated = new + since_restart / (since_restart + 3) * change
            x = new
        return self.collect(sensing, bins)


def _safe_steps(sensing: Sensing) -> Array:
    """A step under 1 / ‖Ψ‖² for each bin, (K,), from ‖Ψ‖ ≤ ‖Φ‖ ‖A_R‖ ‖A_T‖."""
    rx_norms = np.linalg.norm(sensing.rx_atoms, 2, axis=(1, 2))
    tx_norms = np.linalg.norm(sensing.tx_atoms, 2, axis=(1, 2))
    largest = np.array([np.linalg.eigvalsh(gram)[-1] for gram in row_grams(sensing)])
    steps: Array = 1 / np.maximum(largest * (rx_norms * tx_norms) ** 2, 1e-300)
    return steps


def _soft_threshold(values: Array, thresholds: Array) -> Array:
    """`values` with `thresholds` taken from their magnitudes, down to zero at most."""
    magnitudes = np.sqrt(power(values)) + 1e-300
    shrunk: Array = values * (np.maximum(magnitudes - thresholds, 0) / magnitudes)
    return shrunk
