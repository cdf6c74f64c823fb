"""Greedy pursuit, with a support for each bin or one for all."""

import numpy as np
import scipy

from thzflow import Estimate, Observation, param
from thzflow.phy import Array, Sensing, hermitian, power
from thzflow_blocks.estimators.iterative import Iterates, IterativeEstimator

_NEARLY_EQUAL = 1e-3
"""A combination of atoms that keeps less than this share of one atom's energy hardly shows."""


class Pursuit(IterativeEstimator):
    threshold: float = param(1.3, gt=0, doc="Stop at this multiple of the strongest noise atom")
    max_atoms: int | None = param(None, ge=1, doc="Atoms at most; else half the measurements")

    def pursue(self, observation: Observation, jointly: bool) -> Estimate:
        sensing = observation.sensing(self.oversampling, self.rings)
        energy = np.maximum(sensing.column_energy, 1e-300)
        (bins, atoms), residual = energy.shape, sensing.y.copy()
        # Noise alone reaches this level in one atom. Under twice the noise, an atom does harm.
        pooled = np.count_nonzero(sensing.sounded) if jointly else 1
        level = self.threshold * max(scipy.special.gammainccinv(pooled, 1 / atoms), 2 * pooled)
        supports: list[list[int]] = [[] for _ in range(bins)]
        found = [Iterates(self.history) for _ in range(bins)]

        for _ in range(min(self.max_atoms or residual.shape[1] // 2 or 1, residual.shape[1])):
            scores = power(sensing.adjoint(residual)) / energy
            for k in [k for k in range(bins) if not found[k].converged]:
                score = scores.sum(0) if jointly else scores[k]
                if score.max() < level:
                    found[k].converged = True
                    continue
                supports[k].append(int(score.argmax()))
                columns, x = sensing.dense(k, np.array(supports[k])), np.zeros(atoms, complex)
                x[supports[k]] = _refit(columns, sensing, k)
                residual[k] = sensing.y[k] - columns @ x[supports[k]]
                found[k].add(x)
            if all(each.converged for each in found):
                break
        for each in found:
            if not each.count:
                each.add(np.zeros(atoms, complex))
        return self.collect(sensing, found)


def _refit(columns: Array, sensing: Sensing, k: int) -> Array:
    """Least squares, unless atoms so nearly cancel that noise would swamp the channel."""
    y = sensing.y[k]
    gains, _, _, values = np.linalg.lstsq(columns, y)
    energy = power(columns).sum(0).mean()
    if values[-1] ** 2 >= _NEARLY_EQUAL * energy:
        return np.asarray(gains)
    # The prior shares out what the bin receives among its atoms.
    ridge = energy * len(gains) / max(power(y).sum() - len(y), 1)
    gram = hermitian(columns) @ columns + ridge * np.eye(len(gains))
    return np.linalg.solve(gram, hermitian(columns) @ y)
