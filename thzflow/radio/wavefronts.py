"""From a path list to the rays between a link's arrays, as plane or as spherical waves."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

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
    rx_distances, tx_distances = distances_or_lengths(paths)
    rx_azimuths, rx_zeniths = paths.arrival
    tx_azimuths, tx_zeniths = paths.departure
    arrivals = Directions(rx_azimuths, rx_zeniths, rx_distances)
    departures = Directions(tx_azimuths, tx_zeniths, tx_distances, departing=True)
    rays = Rays(
        cos_rx=arrivals.cosines,
        cos_tx=departures.cosines,
        delays=delays,
        amplitude=lambda frequencies: np.tile(paths.gains, (len(frequencies), 1)),
        rolloff=link.rolloff,
        span=int(delays.max()) + TAIL,
        arrivals=arrivals,
        departures=departures,
        direct=paths.direct,
    )
    return centred(rays, link.rx.array, link.tx.array, link.bandwidth)


def as_plane_waves(rays: Rays, link: Link) -> Rays:
    """The same rays from far away. Between two isotropic lines, their cosines say all."""
    arrays = (link.rx.array, link.tx.array)
    if all(isinstance(array, LinearArray) and array.element is None for array in arrays):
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
    rx_distances = rays.arrivals.distance
    tx_distances = rays.departures.distance
    if not ((rx_distances > 0).all() and (tx_distances > 0).all()):
        return False
    straight = rx_distances == tx_distances
    both_radii = link.rx.array.radius + link.tx.array.radius
    for distances, end in ((rx_distances, link.rx), (tx_distances, link.tx)):
        radii = np.where(straight, both_radii, end.array.radius)
        if (distances < _WELL_INSIDE * rayleigh_distance(link, radii)).any():
            return True
    return False


def as_spherical_waves(rays: Rays, link: Link) -> Rays:
    """With both ends stated, and none of them inside an array."""
    arrivals, departures = rays.ends
    distances = np.array([arrivals.distance, departures.distance])
    inside = first_inside(distances, (link.rx.array.radius, link.tx.array.radius))
    if inside:
        raise InputError(inside.message)
    return replace(rays, arrivals=arrivals, departures=departures)


def _checked(paths: Snapshot) -> Snapshot:
    """With arrays for whatever a user's channel gave as lists."""
    if not isinstance(paths, Snapshot):
        raise InputError(f"paths() gave {type(paths).__name__}. Return a thzflow.phy.Snapshot.")
    count = np.size(paths.gains)
    paths = replace(
        paths,
        gains=_as_array("gains", paths.gains, (count,), complex),
        delays=_as_array("delays", paths.delays, (count,), float),
        arrival=_as_array("arrival", paths.arrival, (2, count), float),
        departure=_as_array("departure", paths.departure, (2, count), float),
    )
    if paths.distances is not None:
        paths = replace(paths, distances=_as_array("distances", paths.distances, (2, count), float))
    if paths.direct is not None and paths.direct not in range(count):
        raise InputError(f"its paths' direct is {paths.direct}. Give the index of a path, or None.")
    return paths


def _as_array(name: str, given: ArrayLike, shape: tuple[int, ...], dtype: type) -> Array:
    values: Array = np.asarray(given, dtype)
    known = np.isfinite(values)
    if name == "distances":
        known |= np.isinf(values)  # That is a plane wave.
    if values.shape != shape or not values.size or not known.all():
        message = f"must be finite and of shape {shape}, not {values.shape}."
        raise InputError(f"its paths' {name} {message}")
    return values
