"""Greedy pursuit, with a support for each bin or one for all."""

import numpy as np
import scipy

from thzflow import Estimate, Observation, param
from thzflow.phy import Array, hermitian, power
from thzflow_blocks.estimators.iterative import Iterates, IterativeEstimator

_NEARLY_EQUAL = 1e-3
"""A combination of atoms that keeps less than this share of one atom's energy hardly shows."""
_TIE = 1e-9
"""Values that differ by less than this share differ by rounding alone."""


class Pursuit(IterativeEstimator):
    """An estimator that adds one atom at a time."""

    threshold: float = param(1.3, gt=0, doc="Stop at this multiple of the strongest noise atom")
    max_atoms: int | None = param(None, ge=1, doc="Atoms at most; else half the measurements")

    def pursue(self, observation: Observation, jointly: bool) -> Estimate:
        """The estimate, with one support for all bins if they are taken `jointly`."""
        sensing = observation.sensing(self.oversampling, self.rings)
        energies = np.maximum(sensing.column_energy, 1e-300)
        bins, atoms = energies.shape
        residual = sensing.y.copy()
        # Noise alone reaches this level in one atom. Under twice the noise, an atom does harm.
        pooled = np.count_nonzero(sensing.sounded) if jointly else 1
        level = self.threshold * max(scipy.special.gammainccinv(pooled, 1 / atoms), 2 * pooled)
        supports: list[list[int]] = [[] for _ in range(bins)]
        found = [Iterates(keep=self.history) for _ in range(bins)]

        for _ in range(self._most_atoms(measurements=residual.shape[1])):
            scores = power(sensing.adjoint(residual)) / energies
            if jointly:
                choices = [_best_atom(scores.sum(0), energies.sum(0), level)] * bins
            else:
                choices = [_best_atom(scores[k], energies[k], level) for k in range(bins)]
            for k, atom in enumerate(choices):
                if atom is None:
                    found[k].converged = True
                    continue
                support = supports[k]
                support.append(atom)
                columns = sensing.dense(k, np.array(support))
                x = np.zeros(atoms, complex)
                x[support] = _refit(columns, sensing.y[k])
                residual[k] = sensing.y[k] - columns @ x[support]
                found[k].add(x)
            if all(each.converged for each in found):
                break
        for each in found:
            if not each.count:
                each.add(np.zeros(atoms, complex))
        return self.collect(sensing, found)

    def _most_atoms(self, measurements: int) -> int:
        if self.max_atoms is None:
            return max(measurements // 2, 1)
        return min(self.max_atoms, measurements)


def _best_atom(scores: Array, energies: Array, level: float) -> int | None:
    """The atom with the highest score, or None if that is under `level`. Both are (G_R·G_T,).

    Few pilots leave many atoms with the same score: after one block, all transmit directions. Of
    those, the one with the most energy needs the least gain. Of its equals, the first is taken.
    """
    best = scores.max()
    if best < level:
        return None
    tied = np.flatnonzero(scores >= (1 - _TIE) * best)
    strongest = tied[energies[tied] >= (1 - _TIE) * energies[tied].max()]
    return int(strongest[0])


def _refit(columns: Array, y: Array) -> Array:
    """The gains (A,) of `columns` (M·R, A) in the measurements `y` (M·R,).

    They are those of least squares, unless atoms so nearly cancel that noise would swamp them.
    """
    gains, _, _, singular_values = np.linalg.lstsq(columns, y)
    energy = power(columns).sum(0).mean()
    if singular_values[-1] ** 2 >= _NEARLY_EQUAL * energy:
        return np.asarray(gains)
    # The prior shares out what the bin receives among its atoms.
    ridge = energy * len(gains) / max(power(y).sum() - len(y), 1)
    gram = hermitian(columns) @ columns + ridge * np.eye(len(gains))
    return np.linalg.solve(gram, hermitian(columns) @ y)
