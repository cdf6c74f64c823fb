"""From a path list to the rays between a link's arrays, as plane or as spherical waves."""

from dataclasses import replace

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.arrays.array import SPEED_OF_LIGHT
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.rays import Rays, centred
from thzflow.phy.propagation.traces.snapshot import Snapshot, distances_or_lengths, first_inside
from thzflow.phy.propagation.window import TAIL
from thzflow.radio.link import Link

_WELL_INSIDE = 1 / 4
"""Of the Rayleigh distance. There a plane wave's phase is off by a quarter turn at the edges."""


def rays_of(paths: Snapshot, link: Link) -> Rays:
    """The paths as rays, with the earliest on tap 0."""
    paths = _checked(paths)
    delays = (paths.delays - paths.delays.min()) * link.bandwidth
    distances = distances_or_lengths(paths)
    arrivals = Directions(paths.arrival[0], paths.arrival[1], distances[0])
    departures = Directions(paths.departure[0], paths.departure[1], distances[1], departing=True)
    rays = Rays(
        arrivals.cosines,
        departures.cosines,
        delays,
        lambda frequencies: np.tile(paths.gains, (len(frequencies), 1)),
        link.rolloff,
        int(delays.max()) + TAIL,
        arrivals,
        departures,
        paths.direct,
    )
    return centred(rays, link.rx_array, link.tx_array, link.bandwidth)


def as_plane_waves(rays: Rays, link: Link) -> Rays:
    """Between two lines, their cosines say all."""
    if isinstance(link.rx_array, LinearArray) and isinstance(link.tx_array, LinearArray):
        return replace(rays, arrivals=None, departures=None, direct=None)
    arrivals, departures = rays.ends
    return replace(rays, arrivals=arrivals.far(), departures=departures.far(), direct=None)


def rayleigh_distance(link: Link, radius: float | Array) -> float | Array:
    """2 D² / λ, for an aperture D of twice this radius."""
    return 8 * radius**2 * link.carrier / SPEED_OF_LIGHT


def is_well_inside(rays: Rays, link: Link) -> bool:
    """Whether a ray is known to be too near for a plane wave.

    One that has the same distance at both ends runs from array to array, so both apertures count.
    """
    if rays.arrivals is None or rays.departures is None:
        return False
    distances = np.array([rays.arrivals.distance, rays.departures.distance])
    radii = np.array([[link.rx_array.radius], [link.tx_array.radius]])
    limits = rayleigh_distance(link, np.where(distances[0] == distances[1], radii.sum(), radii))
    return bool((distances > 0).all() and (distances < _WELL_INSIDE * limits).any())


def as_spherical_waves(rays: Rays, link: Link) -> Rays:
    """With both ends stated, and none of them inside an array."""
    arrivals, departures = rays.ends
    none, distances = np.empty(0), np.array([arrivals.distance, departures.distance])
    paths = Snapshot(np.ones(len(arrivals)), none, none, none, distances=distances)
    if inside := first_inside(paths, (link.rx_array.radius, link.tx_array.radius)):
        raise InputError(inside[1])
    return replace(rays, arrivals=arrivals, departures=departures)


def _checked(paths: Snapshot) -> Snapshot:
    """With arrays for whatever a user's channel gave as lists."""
    if not isinstance(paths, Snapshot):
        raise InputError(f"paths() gave {type(paths).__name__}. Return a thzflow.phy.Snapshot.")
    count, fields = np.size(paths.gains), {}
    shapes = {"gains": (count,), "delays": (count,)}
    for name, shape in (
        shapes | dict.fromkeys(("arrival", "departure", "distances"), (2, count))
    ).items():
        if (given := getattr(paths, name)) is not None:
            fields[name] = values = np.asarray(given, complex if name == "gains" else float)
            known = ~np.isnan(values) if name == "distances" else np.isfinite(values)
            if values.shape != shape or not (count and known.all()):
                message = (
                    f"its paths' {name} must be finite and of shape {shape}, not {values.shape}."
                )
                raise InputError(message)
    if paths.direct is not None and paths.direct not in range(count):
        raise InputError(f"its paths' direct is {paths.direct}. Give the index of a path, or None.")
    return replace(paths, **fields)  # type: ignore[arg-type]
