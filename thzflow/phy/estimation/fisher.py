"""What the pilots tell about the parameters of the true paths: Fisher's information."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, chunks, hermitian
from thzflow.phy.propagation.direct import direct_slopes
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.terms import Terms

_COST_OF_A_PARAMETER = 0.5
"""The error that fitting one real number costs, in units of the noise."""
_MAX_RESOLVED = 100
"""Weaker rays than these are taken as known but for their gain, to bound the work."""


@dataclass(frozen=True, eq=False)
class Fisher:
    """Of n real parameters, by which the channel has the derivatives J.

    Every ray has two for its gain, as a factor on the true one. A resolved ray has more.
    """

    information: Array
    """(n, n): F = 2 Re(Jᴴ Φᴴ Φ J)"""
    spread: Array
    """(n, n): Re(Jᴴ J), which turns the parameters' errors into the channel's"""
    faint_prior: Array
    """(n,): 1 / variance, of a Gaussian gain of its own power for each unresolved ray"""
    energy_prior: Array
    """(n,): 1 / variance, where the parameters of each resolved ray share its energy equally"""
    curvatures: Array
    """(n,): the true value of each parameter that is a 1 / distance, and NaN for the others"""


def fisher_of(sensing: Sensing, paths: Paths) -> Fisher:
    """The information about each ray's gain, and about the place and delay of the resolved ones."""
    rays = np.arange(len(paths.delays))
    by_gain, by_others, curvatures = _derivatives(sensing, paths)
    seen = np.concatenate(sensing.term_columns(by_gain))
    places = {
        ray: _DirectPlace(sensing, paths, by_gain, ray)
        for ray in np.flatnonzero(by_gain.shares.any(0)).tolist()
    }

    def others_of(some: Array) -> Terms:
        first, *rest = (each.chosen(some) for each in by_others)
        return first.joined(*rest)

    def columns_of(ray: int) -> Array:
        columns = [seen[:, [ray]], np.concatenate(sensing.term_columns(others_of(rays[[ray]])))]
        if ray in places:
            columns.append(places[ray].columns)
        return np.hstack(columns)

    free = _resolved(seen, columns_of, cost=_COST_OF_A_PARAMETER * (len(by_others) + 2))
    direct = [places[ray] for ray in free if ray in places]
    others = others_of(free)
    jacobian = np.hstack(
        [seen, np.concatenate(sensing.term_columns(others)), *(each.columns for each in direct)]
    )
    overlaps = _overlaps(by_gain.joined(others), direct)
    owners = np.concatenate(
        [rays, np.tile(free, len(by_others)), *(each.owners for each in direct), rays]
    )
    none = np.full(len(rays), np.nan)
    curvatures = np.concatenate(
        [none, curvatures[:, free].ravel(), *(each.curvatures for each in direct), none]
    )

    spread = _real_products(overlaps, len(rays))
    resolved = np.isin(owners, free)
    moves = spread.diagonal()
    counts = np.bincount(owners, weights=moves > 0)
    energies = moves[: len(rays)] + 1e-200
    return Fisher(
        information=_real_products(2 * hermitian(jacobian) @ jacobian, len(rays)),
        spread=spread,
        faint_prior=np.where(resolved, 0.0, 2.0),
        energy_prior=np.where(resolved, moves * counts[owners] / energies[owners], 0.0),
        curvatures=curvatures,
    )


class _DirectPlace:
    """The derivatives of a spherical direct path by its angles and its 1 / distance.

    They are not of rank one, so their matrices are built a few bins at a time.
    """

    def __init__(self, sensing: Sensing, paths: Paths, by_gain: Terms, ray: int) -> None:
        assert paths.arrivals is not None
        assert paths.departures is not None
        ends = paths.arrivals[ray : ray + 1], paths.departures[ray : ray + 1]
        arrays = sensing.rx_array, sensing.tx_array.of_one_user
        self._slopes = direct_slopes(arrays, ends)
        self._path = by_gain.chosen(np.array([ray]))
        self._frequencies = sensing.frequencies_hz
        self._absorption = np.zeros(len(self._frequencies))
        if paths.absorption_per_m is not None:
            self._absorption = paths.absorption_per_m
        self._users = sensing.tx_array.users

        self.count = len(self._slopes.delays)
        self.owners = np.full(self.count, ray)
        self.curvatures = np.full(self.count, np.nan)
        self.curvatures[-1:] = 1 / ends[0].distance
        columns = np.empty((*sensing.y.shape, self.count), complex)
        for bins in chunks(len(columns), self.count * arrays[0].antennas * by_gain.tx.shape[1]):
            for index, matrices in enumerate(self.matrices(bins)):
                columns[bins, :, index] = sensing.in_bins(bins).measure(matrices)
        self.columns = np.concatenate(columns)
        """(K·M·R, S): what each derivative gives without noise"""

    def matrices(self, bins: slice) -> Array:
        """The derivatives in some bins, (S, bins, N_R, N_T)."""
        logs = self._slopes.of_logarithm(self._frequencies[bins], self._absorption[bins])
        # The path is zero at the other users' antennas, whatever stands there.
        matrices: Array = np.tile(logs, self._users) * self._path.in_bins(bins).total().matrix
        return matrices


def _derivatives(sensing: Sensing, paths: Paths) -> tuple[Terms, list[Terms], Array]:
    """The channel's derivative by each path's gain, and by its other numbers, with `curvatures`.

    Those are the numbers of its directions, and its delay. The directions of a spherical direct
    path have no derivative here: see `_DirectPlace`.
    """
    assert paths.gain_slopes is not None
    frequencies = sensing.frequencies_hz
    arrivals, departures = paths.directions
    unit = paths.terms(sensing.rx_array, sensing.tx_array, frequencies)
    by_gain = unit.scaled(paths.gains)
    gains = np.where(unit.shares == 0, paths.gains, 0)[:, None]
    plain = replace(by_gain, shares=np.zeros_like(unit.shares))
    rx_slopes = sensing.rx_array.slopes(arrivals, frequencies)
    tx_slopes = sensing.tx_array.slopes(departures, frequencies)
    by_others = [
        *(replace(plain, rx=slope * gains) for slope in rx_slopes),
        *(replace(plain, tx=slope) for slope in tx_slopes),
        unit.scaled(paths.gain_slopes),
    ]
    curvatures = [
        _curvatures(sensing.rx_array, arrivals, len(rx_slopes)),
        _curvatures(sensing.tx_array, departures, len(tx_slopes)),
        np.full(len(paths.delays), np.nan),
    ]
    return by_gain, by_others, np.vstack(curvatures)


def _curvatures(array: AntennaArray, directions: Array | Directions, slopes: int) -> Array:
    """(slopes, P). Where an array has more slopes than angles, the last is by 1 / distance."""
    curvatures = np.full((slopes, len(directions)), np.nan)
    angles = min(len(array.of_one_user.axes), 2)
    if isinstance(directions, Directions) and slopes > angles:
        curvatures[-1] = 1 / directions.distance
    return curvatures


def _overlaps(terms: Terms, direct: list[_DirectPlace]) -> Array:
    """Jᴴ J over the band, for `terms` and then the derivatives of each direct path."""
    bins, rx, count = terms.rx.shape
    pairs = rx * terms.tx.shape[1]
    size = count + sum(each.count for each in direct)
    overlaps = np.zeros((size, size), complex)
    most = max((each.count for each in direct), default=1)
    for some in chunks(bins, count**2 + most * pairs):
        part = terms.in_bins(some)
        overlaps[:count, :count] += part.overlaps().sum(0)
        first = count
        for place in direct:  # Each has a user of its own, so they do not overlap each other.
            own = slice(first, first + place.count)
            matrices = place.matrices(some)
            for column, each in enumerate(matrices, first):
                overlaps[:count, column] += part.inner(each).sum(0)
            flat = matrices.reshape(place.count, len(part.rx) * pairs)
            overlaps[own, own] += flat.conj() @ flat.T
            first = own.stop
    overlaps[count:, :count] = hermitian(overlaps[:count, count:])
    return overlaps


def _real_products(products: Array, gains: int) -> Array:
    """The real part of `products`, with a last row and column for each gain's imaginary part.

    The gains come first in `products`. An imaginary part's derivative is j times the real part's.
    """
    index = np.r_[np.arange(len(products)), np.arange(gains)]
    turn = np.r_[np.ones(len(products)), np.full(gains, 1j)]
    real: Array = (turn.conj()[:, None] * products[np.ix_(index, index)] * turn).real
    return real


def _resolved(seen: Array, derivatives: Callable[[int], Array], cost: float) -> Array:
    """The rays, of columns `seen`, that stand out from all that the stronger ones can explain."""
    left, basis = seen.copy(), np.empty((len(seen), 0), complex)
    found: list[int] = []
    while len(found) < min(_MAX_RESOLVED, seen.shape[1]):
        energy = np.vecdot(left.T, left.T).real
        energy[found] = 0
        if energy.max() <= cost:
            break
        found.append(int(energy.argmax()))
        new = derivatives(found[-1])
        new /= np.linalg.norm(new, axis=0) + 1e-150
        new -= basis @ (hermitian(basis) @ new)
        values, vectors = np.linalg.eigh(hermitian(new) @ new)
        new = new @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))
        left -= new @ (hermitian(new) @ left)
        basis = np.hstack([basis, new])
    return np.array(found, int)
