"""What the two solvers have in common: the posterior of a frame's channel under a map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from thzflow.phy.estimation.clusters.power_map import PowerMap, Usage
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of all K bins that a solver was given, sounded or not."""

    channel: Array
    """(K, N_R, N_T)"""
    errors: Array
    """(K,): the expected |error|² of one entry"""
    powers: Array
    """(K, G_R, G_T): the prior variance of each atom's gain"""
    usage: Usage
    log_likelihood: float
    """ln p(y | map), less a constant that all models share"""


class Solver(ABC):
    """It holds one frame's measurements, and solves them for one map after another."""

    steps: int
    """How often a map is improved"""

    @abstractmethod
    def flat_map(self) -> PowerMap:
        """Where learning starts."""

    @abstractmethod
    def usage(self, power_map: PowerMap) -> Usage:
        """What learning needs."""

    @abstractmethod
    def posterior(self, power_map: PowerMap) -> Posterior:
        """The result."""

    @abstractmethod
    def for_frame(self, sensing: Sensing) -> "Solver":
        """The solver of another frame, for which this one's maps mean the same."""


def white_levels(sensing: Sensing) -> Array:
    """For each bin, the variance of independent entries of H that explains what it receives.

    Where that is less than the noise's own scatter, the scatter is taken.
    """
    measured = measurements(sensing)
    excess = np.maximum(power(sensing.y).sum(1) - measured, np.sqrt(measured) / 2)
    levels: Array = excess / np.maximum(beam_energies(sensing), 1e-300)
    return levels


def measurements(sensing: Sensing) -> int:
    """Those of a bin, less the outputs that whitening found to carry nothing new."""
    return max(int(np.count_nonzero(sensing.rows.any(2))), 1)


def beam_energies(sensing: Sensing) -> Array:
    """Tr(ΦΦᴴ) of each bin, (K,)."""
    energies: Array = power(sensing.sent).sum(2) @ power(sensing.rows).sum((1, 2))
    return energies
