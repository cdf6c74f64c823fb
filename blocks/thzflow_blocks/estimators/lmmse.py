import numpy as np

from thzflow import Estimate, Observation, Trait, param
from thzflow.phy import power
from thzflow_blocks.estimators.linear import LinearEstimator, in_all_bins, row_grams

_MOST_SNR = 1e13
"""Of all measurements together. Beyond it, the noise would be lost in the rounding of v ΦΦᴴ."""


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
        duals = []  # Each bin's estimate is Φᴴ times its dual.
        errors = []
        for gram, y in zip(row_grams(sensing), sensing.y, strict=True):
            trace = gram.trace().real or 1.0
            prior = self.variance
            if prior is None:
                prior = max(power(y).sum() - len(y), 0) / trace
            prior = min(prior, _MOST_SNR / trace)
            inverse = np.linalg.inv(prior * gram + np.eye(len(y)))
            duals.append(prior * inverse @ y)
            determined = len(y) - inverse.trace().real
            errors.append(prior * max(1 - determined / entries, 0))
        channel, added = sensing.interpolated(sensing.back_project(np.array(duals)))
        return Estimate(channel, error_variance=in_all_bins(sensing, np.array(errors), added))
