import numpy as np

from thzflow import Estimate, Observation, Trait
from thzflow_blocks.estimators.linear import LinearEstimator, row_grams


class Ls(LinearEstimator):
    """Least squares in each bin, on whitened measurements: h = Φ⁺ y.

    With fewer measurements than channel entries this is the solution of least norm.

    In a flowgraph: `estimator: {type: ls}`
    """

    name = "ls"
    traits = Trait.NONE

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing()
        duals = []  # Each bin's estimate is Φᴴ times its dual.
        for gram, y in zip(row_grams(sensing), sensing.y, strict=True):
            # Φ⁺ = Φᴴ(ΦΦᴴ + εI)⁻¹ as ε → 0, whichever side of Φ is the longer.
            ridge = 1e-10 * gram.diagonal().real.mean()
            if ridge == 0:  # Nothing is sent in this bin.
                ridge = 1.0
            duals.append(np.linalg.solve(gram + ridge * np.eye(len(y)), y))
        return Estimate(sensing.filled(sensing.back_project(np.array(duals))))
