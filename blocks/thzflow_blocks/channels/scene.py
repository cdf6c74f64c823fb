"""A random scene of clusters, and how it moves."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow import Block
from thzflow.phy import Array


@dataclass(frozen=True, eq=False)
class Scene:
    """Rays in `cluster` 0 (the direct one) and up, with angles in radians and delays in symbols."""

    cluster: Array
    angles: Array
    """(2, rays): of arrival, then of departure"""
    delays: Array
    phases: Array
    incidence: Array
    """On each reflected cluster's surface"""
    approach: Array
    """The share of the terminal's speed by which each ray gets shorter"""
    turning: Array
    """(2, rays): each angle's share of the turn rate"""

    def moved(self, symbols: float, cycles: float, turn: float) -> "Scene":
        """After a move as long as `symbols`, or as `cycles` of the carrier, and a `turn`.

        The receiver keeps its timing on the direct ray, so only the others' delays drift.
        """
        return replace(
            self,
            angles=self.angles + turn * self.turning,
            delays=self.delays - symbols * (self.approach - self.approach[0]),
            phases=(self.phases + 2 * np.pi * cycles * self.approach) % (2 * np.pi),
        )

    def delays_within(self, latest: float) -> Array:
        """The delays, turned back where they would pass the direct ray's or `latest`."""
        first, room = self.delays[0], max(latest - self.delays[0], 1e-12)
        delays: Array = first + room - np.abs((self.delays - first) % (2 * room) - room)
        return delays


def draw_scene(block: Block, clusters: int, rays: int, latest: float, spread: float) -> Scene:
    """A scene from the block's random numbers, with delays up to `latest` symbols."""
    rng = block.rng("rays")
    cluster = np.repeat(np.arange(clusters + 1), [1] + [rays] * clusters)
    later = np.diff(cluster, prepend=-1) == 0
    delays = np.sort(rng.uniform(0, latest, clusters + 1))[cluster]
    delays = np.minimum(delays + later * rng.uniform(0, 0.5, len(cluster)), latest)
    phases = rng.uniform(-np.pi, np.pi, len(cluster))
    incidence = rng.uniform(0, np.pi / 2, clusters)

    angles = []
    for array in (block.link.rx_array, block.link.tx_array):
        grid = array.grid()
        centres = np.arccos(grid[(rng.random(clusters + 1) * len(grid)).astype(int)])
        angles.append(centres[cluster] + rng.laplace(0, spread / np.sqrt(2), len(cluster)))
    approach = np.cos(rng.uniform(0, 2 * np.pi, clusters + 1))[cluster]
    turning = rng.uniform(-1, 1, (2, clusters + 1))[:, cluster]
    return Scene(cluster, np.array(angles), delays, phases, incidence, approach, turning)
