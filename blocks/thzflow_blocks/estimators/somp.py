from thzflow import Estimate, Observation, Trait
from thzflow_blocks.estimators.pursuit import Pursuit


class Somp(Pursuit):
    """Simultaneous orthogonal matching pursuit: one support for all bins.

    It adds the atom with the largest Σ_k |ψ[k]ᴴr[k]|² / ‖ψ[k]‖² and refits each bin, until that
    is no more than noise alone would give. Atoms squint, so a path keeps its grid point.

    In a flowgraph: `estimator: {type: somp, rings: 4}`
    """

    name = "somp"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY

    def estimate(self, observation: Observation) -> Estimate:
        return self.pursue(observation, jointly=True)
