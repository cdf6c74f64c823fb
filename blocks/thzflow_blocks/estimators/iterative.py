"""What the iterative estimators on the angle grid share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from thzflow import Estimate, Estimator, memory_shortage, param
from thzflow.phy import Array, Sensing, grid_sizes, power
from thzflow_blocks.estimators.aperture import aperture_problems

_COARSER = (32, 16, 8, 4, 3, 2, 1.5, 1)


class GridEstimator(Estimator):
    """An estimator of the beamspace channel."""

    oversampling: float = param(2.0, ge=1, le=64, doc="Grid points a beamwidth; on a line, G / N")
    rings: int = param(0, ge=0, le=64, doc="Distances beside the far field: the polar domain")

    def working_values(self, rows: int, rx_points: float, tx_points: float) -> float:
        """About how many complex numbers it holds at once."""
        link = self.link
        return 6 * link.subcarriers * rx_points * tx_points + 4 * rows * (rows + rx_points)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not (shortage := self._shortage(self.oversampling, self.rings)):
            return
        fewer = [(self.oversampling, rings) for rings in range(self.rings - 1, -1, -1)]
        coarser = [(float(each), 0) for each in _COARSER if each < self.oversampling]
        remedy = "No grid fits: use gridless, or fewer antennas, subcarriers or pilot blocks."
        if fits := next((each for each in fewer + coarser if not self._shortage(*each)), None):
            remedy = f"It would fit with oversampling: {fits[0]:g}"
            remedy += f" and rings: {fits[1]}." if self.rings else "."
        elif too_wide := list(aperture_problems(self.link)):  # Then gridless is no remedy.
            yield from too_wide
            return
        yield "oversampling", f"its grid {shortage}. {remedy}"

    def _shortage(self, oversampling: float, rings: int) -> str | None:
        link = self.link
        rx, tx = grid_sizes((link.rx_array, link.tx_array), oversampling, rings)
        values = self.working_values(link.pilot_blocks * link.rx_chains, rx, tx)
        values += 2 * link.subcarriers * (rx * link.rx_antennas + tx * link.tx_antennas)
        values += link.subcarriers * link.rx_antennas * link.tx_antennas
        return memory_shortage(16 * values)


@dataclass
class Iterates:
    """One bin's beamspace estimates, the last of which is the result."""

    keep: bool
    steps: list[Array] = field(default_factory=list)
    count: int = 0
    converged: bool = False
    prior: Array | None = None

    def add(self, x: Array) -> None:
        self.steps = [*self.steps, x] if self.keep else [x]
        self.count += 1


class IterativeEstimator(GridEstimator):
    """A grid estimator that refines its result."""

    history: bool = param(False, doc="Also return the estimate after each iteration")

    def collect(self, sensing: Sensing, bins: list[Iterates]) -> Estimate:
        """The estimate from every bin's iterates. A bin that stopped early keeps its last."""
        iterations = max(each.count for each in bins)
        x = np.array([each.steps[-1] for each in bins])
        powers = power(x) if bins[0].prior is None else np.array([each.prior for each in bins])
        history = None
        if self.history:
            steps = ([b.steps[min(i, b.count - 1)] for b in bins] for i in range(iterations))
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


def to_channel(sensing: Sensing, beamspace: ArrayLike) -> Array:
    """The channel of each bin's beamspace estimate, and between them in bins without pilots."""
    return sensing.filled(sensing.to_antennas(np.asarray(beamspace)))


def settled(new: Array, old: Array, tolerance: float) -> bool:
    """Whether ‖new - old‖ ≤ tolerance · ‖old‖."""
    return bool(np.linalg.norm(new - old) <= tolerance * np.linalg.norm(old))
