"""The direct path between two large arrays, which has its own length for each pair of antennas."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray, extra_lengths
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.linalg import Array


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
        delays = extra / SPEED_OF_LIGHT + rx._centre_delays(arrival) + tx._centre_delays(departure)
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


def _frame(end: Directions) -> Array:
    """Columns: the way that the wave travels, a level vector across it, and the third axis.

    Both arrays stand upright, so these are the same three vectors at both ends.
    """
    sign, azimuth = 1 if end.departing else -1, end.azimuth[0]
    travel = sign * end.units[0]
    level = sign * np.copysign(1, np.sin(end.zenith[0]) + 1e-6)
    across = level * np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    return np.column_stack([travel, across, np.cross(travel, across)])
