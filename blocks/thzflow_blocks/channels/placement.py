"""Where `thz_channel` puts its rays around the arrays: their directions and distances."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thzflow import Channel, param
from thzflow.phy import AntennaArray, Array, Directions
from thzflow_blocks.channels.lists import length_problems, list_of
from thzflow_blocks.channels.scene import Scene, turned_back
from thzflow_blocks.estimators.aperture import aperture_problems

_NEAREST = 1 / 4
"""Of the link's length: how near a scatterer may be, unless that is given."""
_DRIFT = 1 / 2
"""The share by which a moving link's direct path may get shorter or longer."""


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
        return self.distances[self.user] if self.distances else self.distance

    @property
    def fixed_directions(self) -> tuple[float | None, ...]:
        return self.aoa_azimuth, self.aoa_zenith, self.aod_azimuth, self.aod_zenith

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.on_grid:
            yield from aperture_problems(self.link, "on_grid")
        yield from super().problems()
        yield from length_problems(self, "distances")
        if (self.nearest_scatterer or 0) > (farthest := self.farthest_scatterer or np.inf):
            yield "nearest_scatterer", f"it is beyond the farthest, {farthest:g} m. Lower it."
        length = "distances" if self.distances else "distance"
        for key in (length, "nearest_scatterer", "farthest_scatterer"):
            if (
                self.wavefront == "spherical"
                and np.min(getattr(self, key) or np.inf) <= self._radius
            ):
                message = f"puts a source inside an array, whose radius is {self._radius:.3g} m."
                yield key, f"{key} {message} Raise it."

    def aimed(self, scene: Scene) -> Scene:
        scene = scene.with_direct_ray(0, self.aoa_azimuth, self.aoa_zenith)
        return scene.with_direct_ray(1, self.aod_azimuth, self.aod_zenith)

    def ends(self, scene: Scene) -> tuple[tuple[Array, Array], tuple[Directions, Directions]]:
        """The rays' cosines, and their directions, at the receiver and at the transmitter."""
        distances, cosines = self._distances(scene), list(np.cos(scene.angles))
        ends = [scene.directions(end, distances[end]) for end in (0, 1)]
        for end, array in enumerate((self.link.rx_array, self.link.tx_array) * self.on_grid):
            cosines[end], ends[end] = _on_grid(array, ends[end])
        return (cosines[0], cosines[1]), (ends[0], ends[1])

    @property
    def _radius(self) -> float:
        return max(self.link.rx_array.radius, self.link.tx_array.radius)

    @property
    def _scatterer_range(self) -> tuple[float, float]:
        farthest = self.farthest_scatterer or max(self.length, self.nearest_scatterer or 0)
        usual = min(max(_NEAREST * farthest, 2 * self._radius), farthest)
        return self.nearest_scatterer or usual, farthest

    def _distances(self, scene: Scene) -> Array:
        """(2, rays). The receiver moves, and turns back at the ends of each range."""
        (nearest, farthest), shorter = self._scatterer_range, scene.travelled * scene.approach
        distances: Array = nearest + scene.depths * (farthest - nearest)
        distances[0] = turned_back(distances[0] - shorter, nearest, farthest)
        if self.wavefront == "plane" and not (self.nearest_scatterer or self.farthest_scatterer):
            distances[:] = np.inf
        room = _DRIFT * max(self.length - self._radius, 0)
        distances[:, 0] = self.length + turned_back(-shorter[0], -room, room)
        return distances


def _on_grid(array: AntennaArray, directions: Directions) -> tuple[Array, Directions]:
    grid = array.grid()
    if isinstance(grid, Directions):
        offsets = (directions.units[:, None] - grid.units) @ array.axes.T
        nearest = grid[(offsets**2).sum(2).argmin(1)]
    else:
        cosines = grid[np.abs(directions.cosines[:, None] - grid).argmin(1)]
        nearest = Directions.of_cosines(cosines, directions.departing)
    moved = replace(directions, azimuth=nearest.azimuth, zenith=nearest.zenith)
    return moved.cosines if isinstance(grid, Directions) else cosines, moved
