from thzflow import Estimate, Observation, Trait
from thzflow_blocks.estimators.pursuit import Pursuit


class Omp(Pursuit):
    """Orthogonal matching pursuit in each bin.

    It adds the atom with the largest |ψᴴr|² / ‖ψ‖² and refits, until that is no more than noise
    alone would give: ln(G_R G_T).

    In a flowgraph: `estimator: {type: omp, oversampling: 4}`
    """

    name = "omp"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY

    def estimate(self, observation: Observation) -> Estimate:
        return self.pursue(observation, jointly=False)
