"""A channel as a list of paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions, joined
from thzflow.phy.factors import Factors, in_parts
from thzflow.phy.linalg import Array, chunks, power
from thzflow.phy.propagation.direct import DirectWave
from thzflow.phy.propagation.terms import Terms

_KEPT_VALUES = 1 << 22
"""A direct path's matrices are computed once and kept if they have no more entries than this."""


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
        return _unless_replaced(self.arrivals, self.cos_rx), _unless_replaced(
            self.departures, self.cos_tx
        )

    def scaled(self, factor: float | Array) -> "Paths":
        """The paths of a channel `factor` times as large, or each by a factor of its own."""
        slopes = None if self.gain_slopes is None else self.gain_slopes * factor
        return replace(self, gains=self.gains * factor, gain_slopes=slopes)

    def chosen(self, paths: slice | Array = slice(None), bins: slice = slice(None)) -> "Paths":
        """Some of the paths, in some of the bins."""
        gains, slopes = (g if g is None else g[bins, paths] for g in (self.gains, self.gain_slopes))
        ends = (end if end is None else end[paths] for end in (self.arrivals, self.departures))
        arrivals, departures = ends
        direct = marked(direct_marks(self)[paths])
        absorption = None if self.absorption_per_m is None else self.absorption_per_m[bins]
        far = self.cos_rx[paths], self.cos_tx[paths], self.delays[paths]
        return Paths(*far, np.asarray(gains), slopes, arrivals, departures, direct, absorption)

    def steering(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> tuple[Array, Array]:
        """a_R (K, N_R, P) and a_T (K, N_T, P). They give one mode alone of the `direct` path."""
        rx, tx = self.directions
        return rx_array.steering(rx, frequencies_hz), tx_array.steering(tx, frequencies_hz)

    def terms(self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array) -> Terms:
        """Each path's matrix at unit gain."""
        rx, tx = self.steering(rx_array, tx_array, frequencies_hz)
        shares = np.zeros((len(rx), rx.shape[2]))
        if self.direct is None or self.arrivals is None or self.departures is None:
            return Terms(rx, tx, shares)
        waves: dict[int, DirectWave] = {}
        user = self.departures.user
        for path in np.flatnonzero(direct_marks(self)):
            rx[..., path], shares[:, path] = 0, 1
            waves[0 if user is None else user[path]] = DirectWave.between(
                (rx_array, tx_array.of_one_user),
                (self.arrivals[path : path + 1], self.departures[path : path + 1]),
                np.ravel(frequencies_hz),
                0.0 if self.absorption_per_m is None else self.absorption_per_m,
            )
        if user is None:
            small = len(rx) * waves[0].extra.size <= _KEPT_VALUES
            return Terms(rx, tx, shares, waves[0][:] if small else waves[0])
        wave = np.zeros((*rx.shape[:2], tx.shape[1]), complex)
        for owner, own in waves.items():
            np.split(wave, tx_array.users, 2)[owner][:] = own[:]
        return Terms(rx, tx, shares, wave, user, tx_array.users)

    def overlaps(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Array:
        """The inner products of the paths' a_R a_Tᴴ with each other, (K, P, P)."""
        return self.terms(rx_array, tx_array, frequencies_hz).overlaps()

    def factors(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Factors:
        """H as the paths' factors, unless there are so many that the matrix is the smaller."""
        where, rx, tx = (rx_array, tx_array, frequencies_hz), rx_array.antennas, tx_array.antennas
        if len(self.cos_rx) * (rx + tx) >= rx * tx:
            return Factors.of(self.channel(*where))
        return self.terms(*where).scaled(self.gains).total()

    def channel(
        self, rx_array: AntennaArray, tx_array: AntennaArray, frequencies_hz: Array
    ) -> Array:
        """H, (K, N_R, N_T)."""
        bins, antennas = len(frequencies_hz), (rx_array.antennas, tx_array.antennas)
        channel = np.zeros((bins, *antennas), complex)
        for part in map(self.chosen, chunks(len(self.cos_rx), bins * max(antennas))):
            terms = part.terms(rx_array, tx_array, frequencies_hz).scaled(part.gains)
            for some, factors in in_parts(terms.total(), antennas[0] * antennas[1]):
                channel[some] += factors.matrix
        return channel


def direct_marks(paths: Paths) -> Array:
    """Whether each path is a direct one."""
    marks = np.zeros(len(paths.cos_rx), bool)
    marks[np.asarray(() if paths.direct is None else paths.direct, int)] = True
    return marks


def marked(marks: Array) -> int | tuple[int, ...] | None:
    """The `direct` of paths with these marks."""
    found = np.flatnonzero(marks).tolist()
    return tuple(found) if len(found) > 1 else found[0] if found else None


def paths_of_users(users: Sequence[Paths]) -> Paths:
    """The paths of each user in turn, as those of one transmit array."""
    arrivals = joined([each.arrivals or Directions.of_cosines(each.cos_rx) for each in users])
    departures = joined(
        [each.departures or Directions.of_cosines(each.cos_tx, True) for each in users], True
    )
    slopes = [each.gain_slopes for each in users if each.gain_slopes is not None]
    return Paths(
        arrivals.cosines,
        departures.cosines,
        np.concatenate([each.delays for each in users]),
        np.hstack([each.gains for each in users]),
        np.hstack(slopes) if slopes else None,
        arrivals,
        departures,
        marked(np.concatenate([direct_marks(each) for each in users])),
        users[0].absorption_per_m,
    )


def _unless_replaced(directions: Directions | None, cosines: Array) -> Array | Directions:
    """A program that knows only the cosines may have replaced them, and then they hold."""
    if directions is None or np.shape(cosines) != (len(directions),):
        return cosines
    return directions if (np.abs(directions.cosines - cosines) < 1e-9).all() else cosines


def fitted_to(
    given: Paths,
    channel: Array,
    rx_array: AntennaArray,
    tx_array: AntennaArray,
    frequencies_hz: Array,
) -> Paths:
    """These directions, with the gains that best give `channel` (K, N_R, N_T)."""
    paths, gains = replace(given, absorption_per_m=None), []
    for matrix, frequency in zip(channel, frequencies_hz, strict=True):
        gains.append(paths.terms(rx_array, tx_array, frequency).fit(matrix))
    return replace(paths, gains=np.array(gains))
