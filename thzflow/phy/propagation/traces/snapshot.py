"""The paths of one instant."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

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
        rx, tx = (
            np.sin(zenith) * np.sin(azimuth - turn)
            for (azimuth, zenith), turn in (
                (self.arrival, rx_azimuth),
                (self.departure, tx_azimuth),
            )
        )
        return -rx, tx


def first_inside(paths: Snapshot, radii: tuple[float, float]) -> tuple[int, str] | None:
    """The first path with an end inside the receive or transmit array, and words for that."""
    distances = distances_or_lengths(paths)
    inside = ~(distances > np.reshape(radii, (2, 1))) & (paths.gains != 0)
    for path, end in np.argwhere(inside.T)[:1]:
        return int(path), (
            f"a source {distances[end, path]:.3g} m from the {('receive', 'transmit')[end]} "
            f"array lies inside it: its radius is {radii[end]:.3g} m. Give absolute delays, or "
            "each path's distances."
        )
    return None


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
    gains, delays, arrival, departure = (
        values[..., order] for values in (paths.gains, paths.delays, paths.arrival, paths.departure)
    )
    limits = pairwise([*np.searchsorted(numbers[order], known).tolist(), len(order)])
    snapshots = []
    for (a, b), number in zip(limits, known.tolist(), strict=True):
        distances, marks = (
            None if values is None else values[..., order[a:b]]
            for values in (paths.distances, direct)
        )
        first = int(marks.argmax()) if marks is not None and marks.any() else None
        far = gains[a:b], delays[a:b], arrival[:, a:b], departure[:, a:b]
        snapshots.append(Snapshot(*far, number, distances, first))
    return snapshots


def from_columns(
    columns: Array, numbers: Array, empty: Iterable[float] = (), direct: Array | None = None
) -> list[Snapshot]:
    """The same from seven rows: gain in dB, phase, delay, and the four angles in degrees.

    The angles are azimuth and zenith of arrival, and then of departure.
    """
    arrival, departure = np.radians(columns[3:]).reshape(2, 2, len(numbers))
    paths = Snapshot(from_decibels(columns[0], columns[1]), columns[2], arrival, departure)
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
    """`distances`, or else each path's whole length at both ends."""
    if paths.distances is None:
        return np.tile(SPEED_OF_LIGHT * paths.delays, (2, 1))
    return paths.distances
