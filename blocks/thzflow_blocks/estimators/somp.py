from thzflow import Estimate, Observation
from thzflow_blocks.estimators.pursuit import Pursuit


class Somp(Pursuit):
    """Simultaneous orthogonal matching pursuit: one support for all bins.

    It adds the atom with the largest Σ_k |ψ[k]ᴴr[k]|² / ‖ψ[k]‖² and refits each bin, until that
    is no more than noise alone would give. Atoms squint, so a path keeps its grid point.
    """

    name = "somp"

    def estimate(self, observation: Observation) -> Estimate:
        return self.pursue(observation, jointly=True)
