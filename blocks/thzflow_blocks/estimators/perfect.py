from thzflow import Estimate, Estimator, Observation, Truth


class Perfect(Estimator):
    """The true channel, which it takes by a wire: perfect channel state information."""

    name = "perfect"

    def estimate(self, observation: Observation, truth: Truth) -> Estimate:
        return Estimate(truth.factors, paths=truth.paths)
