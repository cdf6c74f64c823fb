"""A random scene of clusters, and how it moves."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow import Block
from thzflow.phy import AntennaArray, Array, Directions, LinearArray

DIRECT = 0
"""The index of the direct ray, and of its cluster."""
_CLUSTER_SYMBOLS = 0.5
"""The rays of a cluster follow its first within this."""


@dataclass(frozen=True, eq=False)
class SceneEnd:
    """Where a scene's P rays lie around one array, in radians."""

    angles: Array
    """(P,): θ, from the y axis"""
    rolls: Array
    """(P,): each direction's turn about the y axis, up from the horizontal plane"""
    turning: Array
    """(P,): each angle's share of the turn rate"""
    depths: Array
    """(P,): each scatterer's place from the nearest allowed, 0, to the farthest, 1"""
    departing: bool
    """Whether the array transmits"""

    def turned(self, turn: float) -> "SceneEnd":
        return replace(self, angles=self.angles + turn * self.turning)

    def directions(self, distances: Array) -> Directions:
        """Those of the rays, at these distances (P,)."""
        across = np.abs(np.sin(self.angles))
        x = across * np.cos(self.rolls)
        y = self._sign * np.cos(self.angles)
        z = across * np.sin(self.rolls)
        return Directions.along(np.column_stack([x, y, z]), distances, self.departing)

    def with_direct_ray(self, azimuth: float | None, zenith: float | None) -> "SceneEnd":
        """With the direct ray's direction fixed. An angle that is not given is straight ahead."""
        if azimuth is None and zenith is None:
            return self
        if azimuth is None:
            azimuth = 0.0
        if zenith is None:
            zenith = np.pi / 2
        given = Directions(np.array([azimuth]), np.array([zenith]), np.array([np.inf]))
        x, y, z = given.units[0]
        angles = self.angles.copy()
        rolls = self.rolls.copy()
        angles[DIRECT] = np.arccos(self._sign * y)
        rolls[DIRECT] = np.arctan2(z, x)
        return replace(self, angles=angles, rolls=rolls)

    @property
    def _sign(self) -> int:
        """θ counts from +y at a transmitter, and from -y at a receiver."""
        return 1 if self.departing else -1


@dataclass(frozen=True, eq=False)
class Scene:
    """P rays: the direct one, and then those of each reflected cluster."""

    cluster: Array
    """(P,): each ray's cluster. The direct ray has number 0 to itself."""
    rx: SceneEnd
    tx: SceneEnd
    delays: Array
    """(P,): in symbols"""
    phases: Array
    """(P,): in radians"""
    incidence: Array
    """(clusters,): the angle on each reflected cluster's surface"""
    approach: Array
    """(P,): the share of the receiver's speed by which each ray gets shorter"""
    travelled: float = 0.0
    """By the receiver since the scene was drawn, in metres"""

    def moved(self, metres: float, symbols: float, cycles: float, turn: float) -> "Scene":
        """After a move of `metres`, which are `symbols` or `cycles` of the carrier, and a `turn`.

        The receiver keeps its timing on the direct ray, so only the others' delays drift.
        """
        return replace(
            self,
            travelled=self.travelled + metres,
            rx=self.rx.turned(turn),
            tx=self.tx.turned(turn),
            delays=self.delays - symbols * (self.approach - self.approach[DIRECT]),
            phases=(self.phases + 2 * np.pi * cycles * self.approach) % (2 * np.pi),
        )

    def delays_within(self, latest: float) -> Array:
        """The delays, turned back where they would pass the direct ray's or `latest`."""
        return turned_back(self.delays, self.delays[DIRECT], latest)


def turned_back(values: Array, low: Array | float, high: Array | float) -> Array:
    """`values`, reflected where they would leave the range."""
    room = np.maximum(high - low, 1e-12)
    within: Array = low + room - np.abs((values - low) % (2 * room) - room)
    return within


def draw_scene(block: Block, clusters: int, rays: int, latest: float, spread: float) -> Scene:
    """A scene from the block's random numbers, with delays up to `latest` symbols."""
    rng = block.rng("rays")
    cluster = np.repeat(np.arange(clusters + 1), [1] + [rays] * clusters)
    centres = clusters + 1
    count = len(cluster)
    rx_array = block.link.rx.array
    tx_array = block.link.tx.array

    def scatter() -> Array:
        """Each ray's angle from its cluster's, with the standard deviation `spread`."""
        return rng.laplace(0, spread / np.sqrt(2), count)

    def draw_angles(array: AntennaArray) -> Array:
        of_clusters = np.arccos(_cosines(array, rng.random(centres)))
        angles: Array = of_clusters[cluster] + scatter()
        return angles

    def draw_rolls(array: AntennaArray) -> Array:
        extends_upwards = np.abs(array.axes[:, 2]).sum() > 1e-9
        if not extends_upwards:  # It cannot see a zenith.
            return np.zeros(count)
        of_clusters = rng.uniform(-np.pi / 2, np.pi / 2, centres)
        rolls: Array = of_clusters[cluster] + scatter()
        return rolls

    # A seed gives the same scene only as long as these draws keep their order.
    first_delays = np.sort(rng.uniform(0, latest, centres))[cluster]
    is_first = np.diff(cluster, prepend=-1) != 0
    lags = np.where(is_first, 0, rng.uniform(0, _CLUSTER_SYMBOLS, count))
    phases = rng.uniform(-np.pi, np.pi, count)
    incidence = rng.uniform(0, np.pi / 2, clusters)
    rx_angles = draw_angles(rx_array)
    tx_angles = draw_angles(tx_array)
    approach = np.cos(rng.uniform(0, 2 * np.pi, centres))[cluster]
    rx_turning = rng.uniform(-1, 1, centres)[cluster]
    tx_turning = rng.uniform(-1, 1, centres)[cluster]
    rx_depths = rng.random(centres)[cluster]
    tx_depths = rng.random(centres)[cluster]
    rx_rolls = draw_rolls(rx_array)
    tx_rolls = draw_rolls(tx_array)
    return Scene(
        cluster=cluster,
        rx=SceneEnd(rx_angles, rx_rolls, rx_turning, rx_depths, departing=False),
        tx=SceneEnd(tx_angles, tx_rolls, tx_turning, tx_depths, departing=True),
        delays=np.minimum(first_delays + lags, latest),
        phases=phases,
        incidence=incidence,
        approach=approach,
    )


def _cosines(array: AntennaArray, uniform: Array) -> Array:
    """Uniform from -1 to 1, and for a line on its grid, as in the paper."""
    if not isinstance(array, LinearArray):
        return np.asarray(2 * uniform - 1)
    grid = array.grid()
    cosines: Array = grid[(uniform * len(grid)).astype(int)]
    return cosines
