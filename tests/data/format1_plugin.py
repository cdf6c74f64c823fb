"""The plugin of the first release's tutorial. It must always run, so never edit it."""

import numpy as np
from thzflow import Estimate, Estimator, Observation, hookimpl, param


class Ridge(Estimator):
    """Regularised least squares on the atoms that the whole band favours."""

    name = "ridge"
    atoms: int = param(16, ge=1, doc="Atoms to keep")
    weight: float = param(1.0, gt=0, doc="The penalty, in units of the noise")

    def estimate(self, observation: Observation) -> Estimate:
        sensing = observation.sensing()
        scores = abs(sensing.adjoint(sensing.y)) ** 2 / sensing.column_energy
        support = np.argsort(scores.sum(0))[-self.atoms :]
        x = np.zeros(scores.shape, complex)
        for k, y in enumerate(sensing.y):
            psi = sensing.dense(k, support)
            gram = psi.conj().T @ psi
            ridge = self.weight * gram.trace().real / max(np.vdot(y, y).real, 1)
            x[k, support] = np.linalg.solve(gram + ridge * np.eye(len(gram)), psi.conj().T @ y)
        return Estimate(channel=sensing.to_antennas(x))


@hookimpl
def thzflow_blocks():
    return [Ridge]
