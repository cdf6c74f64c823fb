import numpy as np
import scipy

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
            # Φ⁺ = Φᴴ (G + εI)⁻¹ G (G + εI)⁻¹ as ε → 0, with G = ΦΦᴴ of any rank. One inverse
            # alone would amplify the noise by the rounding in pilots of low rank.
            ridge = 1e-10 * gram.diagonal().real.mean()
            if ridge == 0:  # Nothing is sent in this bin.
                ridge = 1.0
            factors = scipy.linalg.lu_factor(gram + ridge * np.eye(len(y)))
            in_range = gram @ scipy.linalg.lu_solve(factors, y)
            duals.append(scipy.linalg.lu_solve(factors, in_range))
        return Estimate(sensing.filled(sensing.back_project(np.array(duals))))
