"""A random scene of clusters, and how it moves."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow import Block
from thzflow.phy import AntennaArray, Array, Directions, LinearArray


@dataclass(frozen=True, eq=False)
class Scene:
    """Rays in `cluster` 0 (the direct one) and up, with angles in radians and delays in symbols."""

    cluster: Array
    angles: Array
    """(2, rays): θ from the y axis, of arrival and then of departure"""
    delays: Array
    phases: Array
    incidence: Array
    """On each reflected cluster's surface"""
    approach: Array
    """The share of the terminal's speed by which each ray gets shorter"""
    turning: Array
    """(2, rays): each angle's share of the turn rate"""
    rolls: Array
    """(2, rays): each direction's turn about the y axis, up from the horizontal plane"""
    depths: Array
    """(2, rays): each scatterer's place from the nearest allowed, 0, to the farthest, 1"""
    travelled: float = 0.0
    """By the terminal since the scene was drawn, in metres"""

    def moved(self, metres: float, symbols: float, cycles: float, turn: float) -> "Scene":
        """After a move of `metres`, which are `symbols` or `cycles` of the carrier, and a `turn`.

        The receiver keeps its timing on the direct ray, so only the others' delays drift.
        """
        return replace(
            self,
            travelled=self.travelled + metres,
            angles=self.angles + turn * self.turning,
            delays=self.delays - symbols * (self.approach - self.approach[0]),
            phases=(self.phases + 2 * np.pi * cycles * self.approach) % (2 * np.pi),
        )

    def delays_within(self, latest: float) -> Array:
        """The delays, turned back where they would pass the direct ray's or `latest`."""
        return turned_back(self.delays, self.delays[0], latest)

    def directions(self, end: int, distances: Array) -> Directions:
        """Those of arrival (0) or of departure (1)."""
        angles, rolls = self.angles[end], self.rolls[end]
        across, along = np.abs(np.sin(angles)), np.cos(angles) * (1 if end else -1)
        vectors = np.column_stack([across * np.cos(rolls), along, across * np.sin(rolls)])
        return Directions.along(vectors, distances, departing=bool(end))

    def with_direct_ray(self, end: int, azimuth: float | None, zenith: float | None) -> "Scene":
        """With the direct ray's direction at one end fixed. What is not given is straight ahead."""
        if azimuth is None and zenith is None:
            return self
        given = np.array([[azimuth or 0.0], [np.pi / 2 if zenith is None else zenith], [np.inf]])
        x, y, z = Directions(given[0], given[1], given[2]).units[0]
        angles, rolls = self.angles.copy(), self.rolls.copy()
        angles[end, 0], rolls[end, 0] = np.arccos(y if end else -y), np.arctan2(z, x)
        return replace(self, angles=angles, rolls=rolls)


def turned_back(values: Array, low: Array | float, high: Array | float) -> Array:
    """`values`, reflected where they would leave the range."""
    room = np.maximum(high - low, 1e-12)
    within: Array = low + room - np.abs((values - low) % (2 * room) - room)
    return within


def draw_scene(block: Block, clusters: int, rays: int, latest: float, spread: float) -> Scene:
    """A scene from the block's random numbers, with delays up to `latest` symbols."""
    rng = block.rng("rays")
    cluster = np.repeat(np.arange(clusters + 1), [1] + [rays] * clusters)
    later = np.diff(cluster, prepend=-1) == 0
    delays = np.sort(rng.uniform(0, latest, clusters + 1))[cluster]
    delays = np.minimum(delays + later * rng.uniform(0, 0.5, len(cluster)), latest)
    phases = rng.uniform(-np.pi, np.pi, len(cluster))
    incidence = rng.uniform(0, np.pi / 2, clusters)

    angles, arrays = [], (block.link.rx_array, block.link.tx_array)
    for array in arrays:
        centres = np.arccos(_cosines(array, rng.random(clusters + 1)))
        angles.append(centres[cluster] + rng.laplace(0, spread / np.sqrt(2), len(cluster)))
    approach = np.cos(rng.uniform(0, 2 * np.pi, clusters + 1))[cluster]
    turning = rng.uniform(-1, 1, (2, clusters + 1))[:, cluster]
    depths = rng.random((2, clusters + 1))[:, cluster]
    rolls = np.zeros((2, len(cluster)))
    for end, array in enumerate(arrays):
        if np.abs(array.axes[:, 2]).sum() > 1e-9:  # It extends upwards, so it can see a zenith.
            rolls[end] = rng.uniform(-np.pi / 2, np.pi / 2, clusters + 1)[cluster]
            rolls[end] += rng.laplace(0, spread / np.sqrt(2), len(cluster))
    motion = approach, turning
    return Scene(cluster, np.array(angles), delays, phases, incidence, *motion, rolls, depths)


def _cosines(array: AntennaArray, uniform: Array) -> Array:
    """Uniform from -1 to 1, and for a line on its grid, as in the paper."""
    if not isinstance(array, LinearArray):
        return np.asarray(2 * uniform - 1)
    grid = array.grid()
    cosines: Array = grid[(uniform * len(grid)).astype(int)]
    return cosines
