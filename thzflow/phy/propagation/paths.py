"""A channel as a list of paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions, joined
from thzflow.phy.factors import Factors, Matrices, in_parts
from thzflow.phy.linalg import Array, chunks, power
from thzflow.phy.propagation.direct import DirectPath
from thzflow.phy.propagation.terms import DirectTerm, Terms

_KEPT_VALUES = 1 << 22
"""A direct path's matrices are computed once and kept if they have no more entries than this."""
_SAME_COSINE = 1e-9
"""A cosine that is further than this from its direction's has been replaced."""


@dataclass(frozen=True, eq=False)
class Paths:
    """H[k] = Σ_p gains[k, p] · a_R(cos_rx[p]) a_T(cos_tx[p])ᴴ, with `delays` in symbols.

    Unless they are plane waves between two lines, `arrivals` and `departures` hold in place of
    the cosines.
    """

    cos_rx: Array
    """(P,): cos θ of each arrival, for a line along y"""
    cos_tx: Array
    """(P,): cos θ of each departure"""
    delays: Array
    """(P,): in symbols, each of which lasts 1 / bandwidth"""
    gains: Array
    """(K, P): each path's complex gain in each bin"""
    gain_slopes: Array | None = None
    """(K, P): the derivatives of the gains by the delays, where the pulse is known"""
    arrivals: Directions | None = None
    """Where each path comes from, as the receiver sees it"""
    departures: Directions | None = None
    """Where each path goes to, as the transmitter sees it"""
    direct: int | tuple[int, ...] | None = None
    """The path that has a length for each pair of antennas, and so is not of rank one. Several
    users may each have one."""
    absorption_per_m: Array | None = None
    """(K,): the air's absorption coefficient in 1/m, for the direct path's many lengths"""

    @property
    def powers(self) -> Array:
        """Each path's mean |gain|² over the band."""
        powers: Array = power(self.gains).mean(0)
        return powers

    @property
    def directions(self) -> tuple[Array | Directions, Array | Directions]:
        """Of arrival and of departure, as an array's `steering` takes them."""
        arrivals = _unless_replaced(self.arrivals, self.cos_rx)
        departures = _unless_replaced(self.departures, self.cos_tx)
        return arrivals, departures

    def scaled(self, factor: float | Array) -> "Paths":
        """The paths of a channel `factor` times as large, or each by a factor of its own, (P,)."""
        slopes = None
        if self.gain_slopes is not None:
            slopes = self.gain_slopes * factor
        return replace(self, gains=self.gains * factor, gain_slopes=slopes)

    def chosen(self, paths: slice | Array = slice(None), bins: slice = slice(None)) -> "Paths":
        """Some of the paths, in some of the bins."""
        return Paths(
            cos_rx=self.cos_rx[paths],
            cos_tx=self.cos_tx[paths],
            delays=self.delays[paths],
            gains=self.gains[bins, paths],
            gain_slopes=_part_of(self.gain_slopes, (bins, paths)),
            arrivals=_part_of(self.arrivals, paths),
            departures=_part_of(self.departures, paths),
            direct=marked(direct_marks(self)[paths]),
            absorption_per_m=_part_of(self.absorption_per_m, bins),
        )

    def steering(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> tuple[Array, Array]:
        """a_R (K, N_R, P) and a_T (K, N_T, P). They give one mode alone of the `direct` path."""
        arrivals, departures = self.directions
        rx = rx_array.steering(arrivals, frequencies_hz)
        tx = tx_array.steering(departures, frequencies_hz)
        return rx, tx

    def terms(self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array) -> Terms:
        """Each path's matrix at unit gain."""
        rx, tx = self.steering(rx_array, tx_array, frequencies_hz)
        bins, _, count = rx.shape
        shares = np.zeros((bins, count))
        direct = []
        for index, path in direct_paths(self, rx_array, tx_array).items():
            rx[..., index] = 0
            shares[:, index] = 1
            wave = _wave_of(path, np.ravel(frequencies_hz), self.absorption_per_m)
            direct.append(DirectTerm(wave, path.columns, terms=np.arange(count) == index))
        return Terms(rx, tx, shares, tuple(direct))

    def overlaps(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Array:
        """The inner products of the paths' a_R a_Tᴴ with each other, (K, P, P)."""
        return self.terms(rx_array, tx_array, frequencies_hz).overlaps()

    def factors(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Factors:
        """H as the paths' factors, unless there are so many that the matrix is the smaller."""
        in_factors = len(self.cos_rx) * (rx_array.antennas + tx_array.antennas)
        in_matrix = rx_array.antennas * tx_array.antennas
        if in_factors >= in_matrix:
            return Factors.of(self.channel(rx_array, tx_array, frequencies_hz))
        return self.terms(rx_array, tx_array, frequencies_hz).scaled(self.gains).total()

    def channel(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Array:
        """H, (K, N_R, N_T)."""
        bins = len(frequencies_hz)
        pairs = rx_array.antennas * tx_array.antennas
        values_a_path = bins * max(rx_array.antennas, tx_array.antennas)
        channel = np.zeros((bins, rx_array.antennas, tx_array.antennas), complex)
        for some_paths in chunks(len(self.cos_rx), values_a_path):
            part = self.chosen(some_paths)
            terms = part.terms(rx_array, tx_array, frequencies_hz).scaled(part.gains)
            for some_bins, factors in in_parts(terms.total(), pairs):
                channel[some_bins] += factors.matrix
        return channel


def direct_marks(paths: Paths) -> Array:
    """Whether each path is a direct one, (P,)."""
    marks = np.zeros(len(paths.cos_rx), bool)
    if paths.direct is not None:
        marks[np.asarray(paths.direct, int)] = True
    return marks


def marked(marks: Array) -> int | tuple[int, ...] | None:
    """The `direct` of paths with these marks (P,)."""
    found: list[int] = np.flatnonzero(marks).tolist()
    if not found:
        return None
    if len(found) == 1:
        return found[0]
    return tuple(found)


def direct_paths(
    paths: Paths, rx_array: AntennaArray, tx_array: AntennaArray
) -> dict[int, DirectPath]:
    """The paths that have a length for each pair of antennas, by their index."""
    if paths.direct is None or paths.arrivals is None or paths.departures is None:
        return {}
    found = {}
    for index in np.flatnonzero(direct_marks(paths)).tolist():
        one = slice(index, index + 1)
        found[index] = DirectPath.between(
            rx_array, tx_array, paths.arrivals[one], paths.departures[one]
        )
    return found


def paths_of_users(users: Sequence[Paths]) -> Paths:
    """The paths of each user in turn, as those of one transmit array."""
    own_arrivals = [each.arrivals or Directions.of_cosines(each.cos_rx) for each in users]
    own_departures = [
        each.departures or Directions.of_cosines(each.cos_tx, departing=True) for each in users
    ]
    arrivals = joined(own_arrivals)
    departures = joined(own_departures, by_user=True)
    slopes = [each.gain_slopes for each in users if each.gain_slopes is not None]
    return Paths(
        cos_rx=arrivals.cosines,
        cos_tx=departures.cosines,
        delays=np.concatenate([each.delays for each in users]),
        gains=np.hstack([each.gains for each in users]),
        gain_slopes=np.hstack(slopes) if slopes else None,
        arrivals=arrivals,
        departures=departures,
        direct=marked(np.concatenate([direct_marks(each) for each in users])),
        absorption_per_m=users[0].absorption_per_m,
    )


def fitted_to(
    given: Paths,
    channel: Array,
    rx_array: AntennaArray,
    tx_array: AntennaArray,
    frequencies_hz: Array,
) -> Paths:
    """These directions, with the gains that best give `channel` (K, N_R, N_T)."""
    paths = replace(given, absorption_per_m=None)
    gains = []
    for matrix, frequency in zip(channel, frequencies_hz, strict=True):
        gains.append(paths.terms(rx_array, tx_array, frequency).fit(matrix))
    return replace(paths, gains=np.array(gains))


def _wave_of(path: DirectPath, frequencies_hz: Array, absorption_per_m: Array | None) -> Matrices:
    if absorption_per_m is None:
        absorption_per_m = np.zeros(len(frequencies_hz))
    wave = path.wave(frequencies_hz, absorption_per_m)
    if len(frequencies_hz) * wave.extra.size <= _KEPT_VALUES:
        return wave[:]
    return wave


def _unless_replaced(directions: Directions | None, cosines: Array) -> Array | Directions:
    """A program that knows only the cosines may have replaced them, and then they hold."""
    if directions is None or np.shape(cosines) != (len(directions),):
        return cosines
    if (np.abs(directions.cosines - cosines) < _SAME_COSINE).all():
        return directions
    return cosines


def _part_of(optional: Any, index: Any) -> Any:
    """optional[index], or None for a field that is not given."""
    if optional is None:
        return None
    return optional[index]
