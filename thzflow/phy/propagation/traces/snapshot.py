"""The paths of one instant."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thzflow.common.errors import InputWarning
from thzflow.phy.arrays.array import SPEED_OF_LIGHT
from thzflow.phy.linalg import Array

MAX_BYTES = 256 << 20


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Complex gains at the carrier, delays in seconds, and (azimuth, zenith) in radians, (2, P).

    Gains and delays hold between the arrays' centres, and directions point away from each array.
    """

    gains: Array
    """(P,): complex amplitude gains at the carrier"""
    delays: Array
    """(P,): in seconds"""
    arrival: Array
    """(2, P): azimuth and zenith at the receiver, in radians"""
    departure: Array
    """(2, P): the same at the transmitter"""
    number: float = 0
    """As its file numbers it"""
    distances: Array | None = None
    """(2, P): metres from the receiver and from the transmitter to where each path turns. Without
    them, both are the path's whole length, which needs absolute delays."""
    direct: int | None = None
    """The path that has no reflection"""

    def cosines(self, rx_azimuth: float, tx_azimuth: float) -> tuple[Array, Array]:
        """cos θ at each end, for arrays along y that are then turned about z.

        With u the direction, it is -u_y at the receiver and +u_y at the transmitter, whose
        steering vector enters the channel conjugated.
        """
        azimuth, zenith = self.arrival
        rx = -np.sin(zenith) * np.sin(azimuth - rx_azimuth)
        azimuth, zenith = self.departure
        tx = np.sin(zenith) * np.sin(azimuth - tx_azimuth)
        return rx, tx


class SourceInside(NamedTuple):
    """A path with an end inside an array, and words for that."""

    path: int
    message: str


def first_inside(distances: Array, radii: tuple[float, float]) -> SourceInside | None:
    """The first path whose `distances` (2, P) lie inside the receive or the transmit array."""
    outside = distances > np.reshape(radii, (2, 1))
    faulty = np.flatnonzero(~outside.all(axis=0))
    if not len(faulty):
        return None
    path = int(faulty[0])
    end = int(outside[:, path].argmin())
    name = ("receive", "transmit")[end]
    message = (
        f"a source {distances[end, path]:.3g} m from the {name} array lies inside it: its radius "
        f"is {radii[end]:.3g} m. Give absolute delays, or each path's distances."
    )
    return SourceInside(path, message)


def first_with_gain_inside(paths: Snapshot, radii: tuple[float, float]) -> SourceInside | None:
    """The same among those of a file's paths that have any gain."""
    return first_inside(np.where(paths.gains != 0, distances_or_lengths(paths), np.inf), radii)


def split_by_number(
    paths: Snapshot, numbers: Array, empty: Iterable[float] = (), direct: Array | None = None
) -> list[Snapshot]:
    """A snapshot for each of the paths' `numbers` and of those that are `empty`, in their order.

    Paths without gain are left out: ray tracers fill their tables up with them. `direct` marks
    the paths without a reflection.
    """
    known = np.union1d(numbers, list(empty))
    order = np.argsort(numbers, kind="stable")
    order = order[paths.gains[order] != 0]
    starts = np.searchsorted(numbers[order], known).tolist()
    limits = pairwise([*starts, len(order)])
    snapshots = []
    for (start, stop), number in zip(limits, known.tolist(), strict=True):
        own = order[start:stop]
        distances = None
        if paths.distances is not None:
            distances = paths.distances[:, own]
        first_direct = None
        if direct is not None and direct[own].any():
            first_direct = int(direct[own].argmax())
        snapshot = Snapshot(
            gains=paths.gains[own],
            delays=paths.delays[own],
            arrival=paths.arrival[:, own],
            departure=paths.departure[:, own],
            number=number,
            distances=distances,
            direct=first_direct,
        )
        snapshots.append(snapshot)
    return snapshots


def from_columns(
    columns: Array, numbers: Array, empty: Iterable[float] = (), direct: Array | None = None
) -> list[Snapshot]:
    """The same from seven rows: gain in dB, phase, delay, and the four angles in degrees.

    The angles are azimuth and zenith of arrival, and then of departure.
    """
    gains_db, phases, delays = columns[:3]
    arrival, departure = np.split(np.radians(columns[3:]), 2)
    paths = Snapshot(from_decibels(gains_db, phases), delays, arrival, departure)
    return split_by_number(paths, numbers, empty, direct)


def from_steps(steps: list[Array]) -> list[Snapshot]:
    """The same from the seven rows of each time step."""
    numbers = np.repeat(np.arange(len(steps)), [step.shape[1] for step in steps])
    return from_columns(np.hstack([np.empty((7, 0)), *steps]), numbers, range(len(steps)))


def from_decibels(gain_db: Array, phase: Array) -> Array:
    """Complex amplitudes. No real gain is near the limit, which only keeps the power finite."""
    gains: Array = 10 ** (np.minimum(gain_db, 1000) / 20) * np.exp(1j * phase)
    return gains


def travel_phase(delays: Array, carrier_hz: float) -> Array:
    """The phase -2π f τ that the carrier has after each delay."""
    phase: Array = -2 * np.pi * (carrier_hz * np.clip(delays, -1e9, 1e9) % 1)
    return phase


def warn_of_derived_phases(path: Path, snapshots: list[Snapshot]) -> None:
    """Say that a file gave no phases, if they matter: a lone path's phase changes no result."""
    if any(len(each.gains) > 1 for each in snapshots):
        message = f"{path} has no phases, so each is -2π · carrier · delay, with no reflection's."
        warnings.warn(message, InputWarning, stacklevel=3)


def distances_or_lengths(paths: Snapshot) -> Array:
    """`distances`, or else each path's whole length at both ends, (2, P)."""
    if paths.distances is None:
        return np.tile(SPEED_OF_LIGHT * paths.delays, (2, 1))
    return paths.distances
