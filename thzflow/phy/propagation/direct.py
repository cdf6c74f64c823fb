"""The direct path between two large arrays, which has its own length for each pair of antennas."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray, extra_lengths
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.linalg import Array

_STEP = 1e-5
"""Of the central differences: in radians, and for 1 / distance in 1 / the arrays' size."""


@dataclass(frozen=True, eq=False)
class DirectWave:
    """gains[k] · (R / d) · exp(-κ (d - R) / 2) · exp(-j2πf (d - R) / c) / √(N_R N_T).

    R is the `distance` between the centres, and `extra` (N_R, N_T) is d - R of each pair. The
    matrices of some bins are computed when they are asked for.
    """

    distance: float
    extra: Array
    delays: Array
    """(N_R, N_T): the seconds that `extra` takes, from where the arrays count their phases"""
    frequencies_hz: Array
    absorption_per_m: Array
    gains: Array

    @classmethod
    def between(
        cls,
        arrays: tuple[AntennaArray, AntennaArray],
        ends: tuple[Directions, Directions],
        frequencies_hz: Array,
        absorption_per_m: Array | float = 0.0,
    ) -> "DirectWave":
        """The wave of unit gain with one direction of arrival and one of departure."""
        (rx, tx), (arrival, departure), distance = arrays, ends, float(ends[0].distance[0])
        rx_places, tx_places = rx.positions @ _frame(arrival), tx.positions @ _frame(departure)
        squares = sum(
            np.subtract.outer(a, b) ** 2 for a, b in zip(rx_places.T, tx_places.T, strict=True)
        )
        along = tx_places[:, 0] - rx_places[:, :1]
        extra = extra_lengths(along, np.asarray(squares), 1 / distance)
        delays = extra / SPEED_OF_LIGHT + rx.centre_delays(arrival) + tx.centre_delays(departure)
        absorption = np.broadcast_to(absorption_per_m, len(frequencies_hz))
        return cls(
            distance, extra, delays, frequencies_hz, absorption, np.ones((len(absorption), 1, 1))
        )

    def __getitem__(self, bins: slice) -> Array:
        exponent = self.frequencies_hz[bins, None, None] * (-2j * np.pi * self.delays)
        exponent -= self.absorption_per_m[bins, None, None] * (self.extra / 2)
        matrices: Array = np.exp(exponent, out=exponent)
        matrices *= 1 / ((1 + self.extra / self.distance) * np.sqrt(self.extra.size))
        matrices *= self.gains[bins]
        return matrices

    def __mul__(self, factor: complex | Array) -> "DirectWave":
        return replace(self, gains=self.gains * factor)


@dataclass(frozen=True, eq=False)
class DirectSlopes:
    """The derivatives of a `DirectWave`'s parts by S numbers of its place, each (S, N_R, N_T)."""

    delays: Array
    extra: Array
    spreading: Array
    """Of log(d / R)"""

    def of_logarithm(self, frequencies_hz: Array, absorption_per_m: Array) -> Array:
        """(S, K, N_R, N_T). Times the wave's matrices, these are the derivatives of those."""
        phase = -2j * np.pi * frequencies_hz[:, None, None] * self.delays[:, None]
        absorbed = absorption_per_m[:, None, None] * self.extra[:, None] / 2
        slopes: Array = phase - absorbed - self.spreading[:, None]
        return slopes


def direct_slopes(
    arrays: tuple[AntennaArray, AntennaArray], ends: tuple[Directions, Directions]
) -> DirectSlopes:
    """By each angle that the receiver can tell, then the transmitter, and last by 1 / distance.

    Two lone antennas can tell none of these.
    """
    arrival, departure = ends
    nudged: list[list[tuple[Directions, Directions]]] = []
    for angle in _told_angles(arrays[0], arrival):
        nudged.append([(_turned(arrival, angle, step), departure) for step in (-_STEP, _STEP)])
    for angle in _told_angles(arrays[1], departure):
        nudged.append([(arrival, _turned(departure, angle, step)) for step in (-_STEP, _STEP)])
    steps = [_STEP] * len(nudged)
    if nudged:
        steps.append(_STEP / (arrays[0].radius + arrays[1].radius))
        distances = [1 / (1 / arrival.distance + step) for step in (-steps[-1], steps[-1])]
        nudged.append([(replace(arrival, distance=each), departure) for each in distances])

    delays, extra, spreading = np.empty((3, len(steps), arrays[0].antennas, arrays[1].antennas))
    for index, (pair, step) in enumerate(zip(nudged, steps, strict=True)):
        before, after = (DirectWave.between(arrays, each, np.empty(0)) for each in pair)
        logs = [np.log1p(wave.extra / wave.distance) for wave in (before, after)]
        delays[index] = (after.delays - before.delays) / (2 * step)
        extra[index] = (after.extra - before.extra) / (2 * step)
        spreading[index] = (logs[1] - logs[0]) / (2 * step)
    return DirectSlopes(delays, extra, spreading)


def _told_angles(array: AntennaArray, end: Directions) -> list[str]:
    """A panel tells both angles. A line tells one: that which moves its cosine more."""
    angles = ["azimuth", "zenith"]
    if len(array.axes) == 0:
        return []
    if len(array.axes) > 1:
        return angles
    moves = [(_turned(end, angle, _STEP).units - end.units) @ array.axes[0] for angle in angles]
    return [angles[np.abs(moves).argmax()]]


def _turned(end: Directions, angle: str, step: float) -> Directions:
    if angle == "azimuth":
        return replace(end, azimuth=end.azimuth + step)
    return replace(end, zenith=end.zenith + step)


def _frame(end: Directions) -> Array:
    """Columns: the way that the wave travels, a level vector across it, and the third axis.

    Both arrays stand upright, so these are the same three vectors at both ends.
    """
    sign, azimuth = 1 if end.departing else -1, end.azimuth[0]
    travel = sign * end.units[0]
    level = sign * np.copysign(1, np.sin(end.zenith[0]) + 1e-6)
    across = level * np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    return np.column_stack([travel, across, np.cross(travel, across)])
