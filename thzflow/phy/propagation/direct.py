"""The direct path between two large arrays, which has its own length for each pair of antennas."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.pairs import pair_lengths
from thzflow.phy.linalg import Array

_STEP = 1e-5
"""Of the central differences: in radians, and for 1 / distance in 1 / the arrays' size."""


@dataclass(frozen=True, eq=False)
class DirectPath:
    """The straight way between two arrays. `arrival` and `departure` hold one direction each."""

    rx_array: AntennaArray
    tx_array: AntennaArray
    """The N_T antennas that the path leaves from"""
    arrival: Directions
    departure: Directions
    columns: slice
    """Those antennas' columns of H"""

    @classmethod
    def between(
        cls,
        rx_array: AntennaArray,
        tx_array: AntennaArray,
        arrival: Directions,
        departure: Directions,
    ) -> "DirectPath":
        """The path from the one user's part of `tx_array` around which `departure` lies."""
        sender = tx_array.of_one_user
        first = 0
        if departure.user is not None:
            first = int(departure.user[0]) * sender.antennas
        return cls(rx_array, sender, arrival, departure, slice(first, first + sender.antennas))

    @property
    def distance(self) -> float:
        """The metres between the arrays' centres."""
        return float(self.arrival.distance[0])

    def wave(self, frequencies_hz: Array, absorption_per_m: Array | float = 0.0) -> "DirectWave":
        """Its wave at unit gain, through the pattern of the antennas at both ends."""
        extra = self._extra_lengths()
        patterns = self.rx_array.pattern(self.arrival) * self.tx_array.pattern(self.departure)
        bins = len(frequencies_hz)
        return DirectWave(
            distance=self.distance,
            extra=extra,
            delays=self._delays_of(extra),
            frequencies_hz=frequencies_hz,
            absorption_per_m=np.broadcast_to(absorption_per_m, bins),
            gains=np.full((bins, 1, 1), patterns[0]),
        )

    def delays(self) -> Array:
        """The seconds that each pair of antennas adds to the path's delay, (N_R, N_T)."""
        return self._delays_of(self._extra_lengths())

    def slopes(self) -> "DirectSlopes":
        """By each angle that the receiver can tell, then the transmitter, and last by 1 / distance.

        Two lone antennas can tell none of these. The antennas' pattern has no part in them, since
        it changes only what the path's gain changes too.
        """
        nudges = self._nudges()
        shape = len(nudges), self.rx_array.antennas, self.tx_array.antennas
        slopes = DirectSlopes(np.empty(shape), np.empty(shape), np.empty(shape))
        no_bins = np.empty(0)
        for index, (earlier, later, step) in enumerate(nudges):
            before = earlier.wave(no_bins)
            after = later.wave(no_bins)
            slopes.delays[index] = (after.delays - before.delays) / (2 * step)
            slopes.extra[index] = (after.extra - before.extra) / (2 * step)
            slopes.spreading[index] = (after.spreading - before.spreading) / (2 * step)
        return slopes

    def _extra_lengths(self) -> Array:
        return pair_lengths(self.rx_array, self.tx_array, self.arrival, self.departure)

    def _delays_of(self, extra: Array) -> Array:
        delays: Array = extra / SPEED_OF_LIGHT
        delays += self.rx_array.centre_delays(self.arrival)
        delays += self.tx_array.centre_delays(self.departure)
        return delays

    def _nudges(self) -> list[tuple["DirectPath", "DirectPath", float]]:
        """For each number of its place: the path a step before, a step after, and that step."""
        nudges = []
        for angle in _told_angles(self.rx_array, self.arrival):
            before = replace(self, arrival=_turned(self.arrival, angle, -_STEP))
            after = replace(self, arrival=_turned(self.arrival, angle, _STEP))
            nudges.append((before, after, _STEP))
        for angle in _told_angles(self.tx_array, self.departure):
            before = replace(self, departure=_turned(self.departure, angle, -_STEP))
            after = replace(self, departure=_turned(self.departure, angle, _STEP))
            nudges.append((before, after, _STEP))
        if nudges:
            step = _STEP / (self.rx_array.radius + self.tx_array.radius)
            before = replace(self, arrival=_curved(self.arrival, -step))
            after = replace(self, arrival=_curved(self.arrival, step))
            nudges.append((before, after, step))
        return nudges


@dataclass(frozen=True, eq=False)
class DirectWave:
    """gains[k] · (R / d) · exp(-κ (d - R) / 2) · exp(-j2πf (d - R) / c) / √(N_R N_T).

    Here d is the length of each pair of antennas. The matrices (bins, N_R, N_T) of some bins are
    computed when they are asked for.
    """

    distance: float
    """R, between the centres"""
    extra: Array
    """(N_R, N_T): d - R"""
    delays: Array
    """(N_R, N_T): the seconds that `extra` takes, from where the arrays count their phases"""
    frequencies_hz: Array
    """(K,): f"""
    absorption_per_m: Array
    """(K,): κ"""
    gains: Array
    """(K, 1, 1), or (K, N_R, N_T) where the antennas differ"""

    @property
    def spreading(self) -> Array:
        """log(d / R), (N_R, N_T)."""
        spreading: Array = np.log1p(self.extra / self.distance)
        return spreading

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

    def of_logarithm(self, frequencies_hz: Array, absorption_per_m: Array) -> Array:
        """(S, K, N_R, N_T). Times the wave's matrices, these are the derivatives of those."""
        phase = -2j * np.pi * frequencies_hz[:, None, None] * self.delays[:, None]
        absorbed = absorption_per_m[:, None, None] * self.extra[:, None] / 2
        slopes: Array = phase - absorbed - self.spreading[:, None]
        return slopes


def _told_angles(array: AntennaArray, direction: Directions) -> list[str]:
    """A panel tells both angles. A line tells one: that which moves its cosine more."""
    angles = ["azimuth", "zenith"]
    if len(array.axes) == 0:
        return []
    if len(array.axes) > 1:
        return angles

    def move_of_cosine(angle: str) -> float:
        move = _turned(direction, angle, _STEP).units[0] - direction.units[0]
        return float(abs(move @ array.axes[0]))

    return [max(angles, key=move_of_cosine)]


def _turned(direction: Directions, angle: str, step: float) -> Directions:
    if angle == "azimuth":
        return replace(direction, azimuth=direction.azimuth + step)
    return replace(direction, zenith=direction.zenith + step)


def _curved(direction: Directions, step: float) -> Directions:
    """With `step` added to its 1 / distance."""
    return replace(direction, distance=1 / (1 / direction.distance + step))
