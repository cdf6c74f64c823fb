from thzflow import Estimate, Estimator, Observation, Trait, Truth


class Perfect(Estimator):
    """The true channel, which it takes by a wire: perfect channel state information.

    In a flowgraph: `estimator: {type: perfect}`
    """

    name = "perfect"
    traits = Trait.GIVES_PATHS

    def estimate(self, observation: Observation, truth: Truth) -> Estimate:
        return Estimate(truth.factors, paths=truth.paths)
