import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import power
from thzflow_blocks.estimators.linear import LinearEstimator, in_all_bins, row_grams


class Lmmse(LinearEstimator):
    """Linear MMSE in each bin, for independent channel entries: h = v Φᴴ (v ΦΦᴴ + I)⁻¹ y.

    The prior is R_h = v I, which is what uniformly random angles give. Unless v is stated, each
    bin's is taken from the power that it receives above the noise.

    In a flowgraph: `estimator: {type: lmmse}`
    """

    name = "lmmse"
    traits = Trait.NONE
    variance: float | None = param(None, gt=0, doc="Prior variance v of a channel entry")

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing()
        entries = np.prod(observation.channel_shape[1:])
        duals, errors = [], []
        for gram, y in zip(row_grams(sensing), sensing.y, strict=True):
            trace = gram.trace().real or 1.0
            prior = self.variance or max(power(y).sum() - len(y), 0) / trace
            prior = min(prior, 1e13 / trace)
            inverse = np.linalg.inv(prior * gram + np.eye(len(y)))
            duals.append(prior * inverse @ y)
            errors.append(prior * max(1 - (len(y) - inverse.trace().real) / entries, 0))
        channel = sensing.filled(sensing.back_project(np.array(duals)))
        return Estimate(channel, error_variance=in_all_bins(sensing, np.array(errors)))
