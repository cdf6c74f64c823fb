"""What the iterative estimators on the angle grid share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from thzflow import Estimate, Estimator, memory_shortage, param
from thzflow.phy import Array, Sensing, grid_sizes, power
from thzflow_blocks.estimators.aperture import aperture_problems

_COARSER = (32, 16, 8, 4, 3, 2, 1.5, 1)
"""The oversamplings that a remedy may suggest."""


class GridEstimator(Estimator):
    """An estimator of the beamspace channel."""

    oversampling: float = param(2.0, ge=1, le=64, doc="Grid points a beamwidth; on a line, G / N")
    rings: int = param(0, ge=0, le=64, doc="Distances beside the far field: the polar domain")

    def working_values(self, rows: int, rx_points: float, tx_points: float) -> float:
        """About how many complex numbers it holds at once, for `rows` measurements in a bin."""
        link = self.link
        return 6 * link.subcarriers * rx_points * tx_points + 4 * rows * (rows + rx_points)

    def problems(self) -> Iterator[tuple[str, str]]:
        shortage = self._shortage(self.oversampling, self.rings)
        if not shortage:
            return
        remedy = self._smaller_grid()
        if remedy is None:
            too_wide = list(aperture_problems(self.link))
            if too_wide:  # Then gridless is no remedy.
                yield from too_wide
                return
            remedy = "No grid fits: use gridless, or fewer antennas, subcarriers or pilot blocks."
        yield "oversampling", f"its grid {shortage}. {remedy}"

    def _smaller_grid(self) -> str | None:
        """A remedy that names the finest grid that fits in memory, if there is one."""
        fewer_rings = [(self.oversampling, rings) for rings in reversed(range(self.rings))]
        coarser = [(float(each), 0) for each in _COARSER if each < self.oversampling]
        for oversampling, rings in fewer_rings + coarser:
            if self._shortage(oversampling, rings):
                continue
            if self.rings:
                return f"It would fit with oversampling: {oversampling:g} and rings: {rings}."
            return f"It would fit with oversampling: {oversampling:g}."
        return None

    def _shortage(self, oversampling: float, rings: int) -> str | None:
        """Why this grid does not fit in memory, or None if it does."""
        link = self.link
        arrays = link.rx.joint_array, link.tx.joint_array
        rx_points, tx_points = grid_sizes(arrays, oversampling, rings)
        working = self.working_values(link.pilot_blocks * link.rx.all_chains, rx_points, tx_points)
        atoms = rx_points * link.rx.all_antennas + tx_points * link.tx.all_antennas
        channel = link.rx.all_antennas * link.tx.all_antennas
        values = working + link.subcarriers * (2 * atoms + channel)
        return memory_shortage(16 * values)


@dataclass
class Iterates:
    """One bin's beamspace estimates, the last of which is the result."""

    keep: bool
    """Whether `steps` holds every estimate, or only the last"""
    steps: list[Array] = field(default_factory=list)
    """Each is (G_R·G_T,)"""
    count: int = 0
    """How many estimates there have been"""
    converged: bool = False
    prior: Array | None = None
    """(G_R·G_T,): the variances γ, where they are learned"""

    @property
    def last(self) -> Array:
        """The latest estimate."""
        return self.steps[-1]

    def add(self, x: Array) -> None:
        """Take the next estimate."""
        if not self.keep:
            self.steps.clear()
        self.steps.append(x)
        self.count += 1

    def after(self, iteration: int) -> Array:
        """The estimate of an iteration, counted from 0, or the last if it stopped before."""
        return self.steps[min(iteration, self.count - 1)]


class IterativeEstimator(GridEstimator):
    """A grid estimator that refines its result."""

    history: bool = param(False, doc="Also return the estimate after each iteration")

    def collect(self, sensing: Sensing, bins: list[Iterates]) -> Estimate:
        """The estimate from every bin's iterates. A bin that stopped early keeps its last."""
        iterations = max(each.count for each in bins)
        x = np.array([each.last for each in bins])
        powers = power(x)
        if bins[0].prior is not None:
            powers = np.array([each.prior for each in bins])
        history = None
        if self.history:
            steps = [[each.after(i) for each in bins] for i in range(iterations)]
            history = np.array([to_channel(sensing, step) for step in steps])
        return Estimate(
            to_channel(sensing, x),
            power_map=powers.reshape(len(x), *sensing.grid_shape),
            iterations=iterations,
            converged=all(each.converged for each in bins),
            history=history,
            grids=sensing.grids,
        )


class PosteriorEstimator(IterativeEstimator):
    """An iterative estimator that solves a `BinPosterior` in each step."""

    def working_values(self, rows: int, rx_points: float, tx_points: float) -> float:
        pairs = 3 * rows * self.link.pilot_blocks * rx_points
        return super().working_values(rows, rx_points, tx_points) + pairs


def first_variance(start: Literal["noise", "unit"], mean_energy: float) -> float:
    """γ₀ of Bayesian learning: the paper's 1, or an atom 20 dB under the noise."""
    if start == "unit":
        return 1.0
    return 0.01 / mean_energy


def to_channel(sensing: Sensing, beamspace: ArrayLike) -> Array:
    """The channel (K, N_R, N_T) of `beamspace` (K, G_R·G_T), also in the bins without pilots."""
    return sensing.filled(sensing.to_antennas(np.asarray(beamspace)))


def settled(new: Array, old: Array, tolerance: float) -> bool:
    """Whether ‖new - old‖ ≤ tolerance · ‖old‖."""
    return bool(np.linalg.norm(new - old) <= tolerance * np.linalg.norm(old))
