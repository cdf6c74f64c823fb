"""Where `thz_channel` puts its rays around the arrays: their directions and distances."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzflow import Channel, param
from thzflow.phy import AntennaArray, Array, Directions, LinearArray
from thzflow_blocks.channels.lists import length_problems, list_of
from thzflow_blocks.channels.scene import DIRECT, Scene, SceneEnd, turned_back
from thzflow_blocks.estimators.aperture import aperture_problems

_NEAREST = 1 / 4
"""Of the link's length: how near a scatterer may be, unless that is given."""
_DRIFT = 1 / 2
"""The share by which a moving link's direct path may get shorter or longer."""


class Placed(NamedTuple):
    """The rays around one array, in both forms that `Rays` takes."""

    cosines: Array
    directions: Directions


class Placement(Channel):
    """A channel that places a scene's rays."""

    distance: float = param(10.0, unit="m", gt=0, le=1e7, group="length", doc="Length of the link")
    distances: tuple[float, ...] | None = param(
        None, unit="m", parse=list_of("length"), group="length", doc="Each user's own, as a list"
    )
    nearest_scatterer: float | None = param(
        None, unit="m", gt=0, le=1e7, doc="From either array; else a quarter of the farthest"
    )
    farthest_scatterer: float | None = param(
        None, unit="m", gt=0, le=1e7, doc="From either array; else the link's length"
    )
    aoa_azimuth: float | None = param(
        None, unit="rad", ge=-np.pi, le=np.pi, doc="Fixes the direct path's arrival; 0 is ahead"
    )
    aoa_zenith: float | None = param(None, unit="rad", ge=0, le=np.pi, doc="The same; 90° is level")
    aod_azimuth: float | None = param(
        None, unit="rad", ge=-np.pi, le=np.pi, doc="Fixes its departure. With both 0, arrays face."
    )
    aod_zenith: float | None = param(None, unit="rad", ge=0, le=np.pi, doc="The same; 90° is level")
    on_grid: bool = param(False, doc="Move every direction to the nearest of its array's grid")

    @property
    def length(self) -> float:
        """The present user's distance."""
        if self.distances:
            return self.distances[self.user]
        return self.distance

    @property
    def fixed_directions(self) -> tuple[float | None, ...]:
        return self.aoa_azimuth, self.aoa_zenith, self.aod_azimuth, self.aod_zenith

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.on_grid:
            yield from aperture_problems(self.link, "on_grid")
        yield from super().problems()
        yield from length_problems(self, "distances")
        nearest = self.nearest_scatterer
        farthest = self.farthest_scatterer
        if nearest and farthest and nearest > farthest:
            yield "nearest_scatterer", f"it is beyond the farthest, {farthest:g} m. Lower it."
        if self.wavefront == "spherical":
            yield from self._sources_inside()

    def aimed(self, scene: Scene) -> Scene:
        """With the direct ray where the settings fix it."""
        return replace(
            scene,
            rx=scene.rx.with_direct_ray(self.aoa_azimuth, self.aoa_zenith),
            tx=scene.tx.with_direct_ray(self.aod_azimuth, self.aod_zenith),
        )

    def ends(self, scene: Scene) -> tuple[Placed, Placed]:
        """The rays around the receiver, and around the transmitter."""
        rx_distances, tx_distances = self._distances(scene)
        rx = self._placed(scene.rx, rx_distances, self.link.rx.array)
        tx = self._placed(scene.tx, tx_distances, self.link.tx.array)
        return rx, tx

    def _placed(self, end: SceneEnd, distances: Array, array: AntennaArray) -> Placed:
        directions = end.directions(distances)
        if self.on_grid:
            return _on_grid(array, directions)
        return Placed(np.cos(end.angles), directions)

    def _sources_inside(self) -> Iterator[tuple[str, str]]:
        length = "distances" if self.distances else "distance"
        for key in (length, "nearest_scatterer", "farthest_scatterer"):
            metres = getattr(self, key)
            if metres and np.min(metres) <= self._radius:
                message = f"puts a source inside an array, whose radius is {self._radius:.3g} m."
                yield key, f"{key} {message} Raise it."

    @property
    def _radius(self) -> float:
        return max(self.link.rx.array.radius, self.link.tx.array.radius)

    @property
    def _scatterer_range(self) -> tuple[float, float]:
        farthest = self.farthest_scatterer or max(self.length, self.nearest_scatterer or 0)
        usual = min(max(_NEAREST * farthest, 2 * self._radius), farthest)
        return self.nearest_scatterer or usual, farthest

    def _distances(self, scene: Scene) -> tuple[Array, Array]:
        """Each ray's from the receiver and from the transmitter, both (P,).

        The receiver moves, and turns back at the ends of each range.
        """
        nearest, farthest = self._scatterer_range
        shorter = scene.travelled * scene.approach
        rx = nearest + scene.rx.depths * (farthest - nearest)
        rx = turned_back(rx - shorter, nearest, farthest)
        tx = nearest + scene.tx.depths * (farthest - nearest)
        if self.wavefront == "plane" and not (self.nearest_scatterer or self.farthest_scatterer):
            rx[:] = np.inf
            tx[:] = np.inf
        room = _DRIFT * max(self.length - self._radius, 0)
        direct = self.length + turned_back(-shorter[DIRECT], -room, room)
        rx[DIRECT] = direct
        tx[DIRECT] = direct
        return rx, tx


def _on_grid(array: AntennaArray, directions: Directions) -> Placed:
    """Each direction moved to the nearest of the array's grid, at its own distance."""
    if isinstance(array, LinearArray):  # Its grid is of cosines, which are kept to the last digit.
        grid = array.grid()
        cosines = grid[np.abs(directions.cosines[:, None] - grid).argmin(1)]
        nearest = Directions.of_cosines(cosines, directions.departing)
        return Placed(cosines, replace(nearest, distance=directions.distance))
    points = Directions.of(array.grid())
    offsets = (directions.units[:, None] - points.units) @ array.axes.T
    nearest = points[(offsets**2).sum(2).argmin(1)]
    moved = replace(directions, azimuth=nearest.azimuth, zenith=nearest.zenith)
    return Placed(moved.cosines, moved)
