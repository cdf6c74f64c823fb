"""What the pilots tell about the parameters of the true paths: Fisher's information."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, chunks, hermitian
from thzflow.phy.propagation.direct import DirectPath
from thzflow.phy.propagation.paths import Paths, direct_paths
from thzflow.phy.propagation.terms import Terms

_COST_OF_A_PARAMETER = 0.5
"""The error that fitting one real number costs, in units of the noise."""
_MAX_RESOLVED = 100
"""Weaker rays than these are taken as known but for their gain, to bound the work."""
_LEAST_NEW = 1e-10
"""The share of its energy that a derivative must have outside the known ones, to count as new."""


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
    count = len(paths.delays)
    rays = np.arange(count)
    derivatives = _Derivatives(sensing, paths)
    resolved = _resolved(derivatives)
    others = derivatives.others_of(resolved)
    direct = [derivatives.places[ray] for ray in resolved if ray in derivatives.places]

    # The parameters stand in this order: the real part of each gain, the other numbers of the
    # resolved rays, the places of the resolved direct paths, and the imaginary part of each gain.
    not_a_curvature = np.full(count, np.nan)
    columns = [derivatives.gain_columns, _measured(sensing, others)]
    owners = [rays, np.tile(resolved, len(derivatives.by_others))]
    curvatures = [not_a_curvature, derivatives.curvatures[:, resolved].ravel()]
    for place in direct:
        columns.append(place.columns)
        owners.append(place.owners)
        curvatures.append(place.curvatures)
    owners.append(rays)
    curvatures.append(not_a_curvature)

    jacobian = np.hstack(columns)
    spread = _real_products(_overlaps(derivatives.by_gain.joined(others), direct), count)
    owner = np.concatenate(owners)
    is_resolved = np.isin(owner, resolved)
    moves = spread.diagonal()
    parameters_a_ray = np.bincount(owner[moves > 0], minlength=count)
    energies = moves[:count] + 1e-200
    energy_prior = moves * parameters_a_ray[owner] / energies[owner]
    return Fisher(
        information=_real_products(2 * hermitian(jacobian) @ jacobian, count),
        spread=spread,
        faint_prior=np.where(is_resolved, 0.0, 2.0),
        energy_prior=np.where(is_resolved, energy_prior, 0.0),
        curvatures=np.concatenate(curvatures),
    )


class _Derivatives:
    """The channel's derivatives by each path's gain, and by its D other numbers.

    Those are the numbers of its directions, and its delay. The directions of a spherical direct
    path have their derivatives in `places` instead.
    """

    def __init__(self, sensing: Sensing, paths: Paths) -> None:
        assert paths.gain_slopes is not None
        self._sensing = sensing
        frequencies = sensing.frequencies_hz
        unit = paths.terms(sensing.rx_array, sensing.tx_array, frequencies)
        self.by_gain = unit.scaled(paths.gains)
        self.gain_columns = _measured(sensing, self.by_gain)
        """(K·M·R, P): what each path gives without noise"""

        arrivals, departures = paths.directions
        rx_slopes = sensing.rx_array.slopes(arrivals, frequencies)
        tx_slopes = sensing.tx_array.slopes(departures, frequencies)
        rank_one = replace(self.by_gain, shares=np.zeros_like(unit.shares))
        rank_one_gains = np.where(unit.shares == 0, paths.gains, 0)[:, None]
        self.by_others = [replace(rank_one, rx=slope * rank_one_gains) for slope in rx_slopes]
        self.by_others += [replace(rank_one, tx=slope) for slope in tx_slopes]
        self.by_others.append(unit.scaled(paths.gain_slopes))

        rx_curvatures = _curvatures(sensing.rx_array, Directions.of(arrivals), len(rx_slopes))
        tx_curvatures = _curvatures(sensing.tx_array, Directions.of(departures), len(tx_slopes))
        of_delays = np.full(len(paths.delays), np.nan)
        self.curvatures = np.vstack([rx_curvatures, tx_curvatures, of_delays])
        """(D, P): the value of each number that is a 1 / distance, and NaN for the others"""

        absorption = paths.absorption_per_m
        if absorption is None:
            absorption = np.zeros(len(frequencies))
        self.places: dict[int, _DirectPlace] = {}
        for ray, path in direct_paths(paths, sensing.rx_array, sensing.tx_array).items():
            if self.by_gain.shares[:, ray].any():
                term = self.by_gain.chosen(np.array([ray]))
                self.places[ray] = _DirectPlace(sensing, path, term, absorption, ray)

    def others_of(self, rays: Array) -> Terms:
        """The derivatives by the first other number of all these rays, then the second, and on."""
        parts = [each.chosen(rays) for each in self.by_others]
        return parts[0].joined(*parts[1:])

    def columns_of(self, ray: int) -> Array:
        """What all derivatives of one ray give without noise, (K·M·R, its parameters)."""
        one = np.array([ray])
        columns = [self.gain_columns[:, one], _measured(self._sensing, self.others_of(one))]
        if ray in self.places:
            columns.append(self.places[ray].columns)
        return np.hstack(columns)


class _DirectPlace:
    """The S derivatives of a spherical direct path by its angles and its 1 / distance.

    They are not of rank one, so their matrices are built a few bins at a time.
    """

    def __init__(
        self, sensing: Sensing, path: DirectPath, term: Terms, absorption_per_m: Array, ray: int
    ) -> None:
        self._slopes = path.slopes()
        self._own_columns = path.columns
        self._term = term
        self._frequencies = sensing.frequencies_hz
        self._absorption = absorption_per_m

        self.count = len(self._slopes.delays)
        self.owners = np.full(self.count, ray)
        self.curvatures = np.full(self.count, np.nan)
        if self.count:
            self.curvatures[-1] = 1 / path.distance

        bins, measurements = sensing.y.shape
        pairs = sensing.rx_array.antennas * sensing.tx_array.antennas
        columns = np.empty((bins, measurements, self.count), complex)
        for some in chunks(bins, self.count * pairs):
            for index, matrices in enumerate(self.matrices(some)):
                columns[some, :, index] = sensing.in_bins(some).measure(matrices)
        self.columns = np.concatenate(columns)
        """(K·M·R, S): what each derivative gives without noise"""

    def matrices(self, bins: slice) -> Array:
        """The derivatives in some bins, (S, bins, N_R, N_T)."""
        logs = self._slopes.of_logarithm(self._frequencies[bins], self._absorption[bins])
        path = self._term.in_bins(bins).total().matrix
        matrices = np.zeros((self.count, *path.shape), complex)
        np.multiply(logs, path[..., self._own_columns], out=matrices[..., self._own_columns])
        return matrices


def _measured(sensing: Sensing, terms: Terms) -> Array:
    """What each term gives without noise in all bins together, (K·M·R, P)."""
    return np.concatenate(sensing.term_columns(terms))


def _curvatures(array: AntennaArray, directions: Directions, slopes: int) -> Array:
    """(slopes, P). Where an array has more slopes than angles, the last is by 1 / distance."""
    curvatures = np.full((slopes, len(directions)), np.nan)
    angles = min(len(array.axes), 2)
    if slopes > angles:
        curvatures[-1] = 1 / directions.distance
    return curvatures


def _overlaps(terms: Terms, direct: list[_DirectPlace]) -> Array:
    """Jᴴ J over the band, for `terms` and then the derivatives of each direct path."""
    bins, rx_antennas, count = terms.rx.shape
    pairs = rx_antennas * terms.tx.shape[1]
    size = count + sum(each.count for each in direct)
    overlaps = np.zeros((size, size), complex)
    most = max((each.count for each in direct), default=1)
    for some in chunks(bins, count**2 + most * pairs):
        part = terms.in_bins(some)
        overlaps[:count, :count] += part.overlaps().sum(0)
        first = count
        for place in direct:  # Each has its own columns of H, so they do not overlap each other.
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
    index = np.concatenate([np.arange(len(products)), np.arange(gains)])
    turn = np.concatenate([np.ones(len(products)), np.full(gains, 1j)])
    real: Array = (turn.conj()[:, None] * products[np.ix_(index, index)] * turn).real
    return real


def _resolved(derivatives: _Derivatives) -> Array:
    """The rays that stand out from all that the stronger ones can explain, strongest first."""
    parameters = len(derivatives.by_others) + 2  # A gain has two.
    cost = _COST_OF_A_PARAMETER * parameters
    unexplained = derivatives.gain_columns.copy()
    measurements, rays = unexplained.shape
    basis = np.empty((measurements, 0), complex)
    found: list[int] = []
    while len(found) < min(_MAX_RESOLVED, rays):
        energy = np.vecdot(unexplained.T, unexplained.T).real
        energy[found] = 0
        if energy.max() <= cost:
            break
        strongest = int(energy.argmax())
        found.append(strongest)
        new = _beyond(basis, derivatives.columns_of(strongest))
        unexplained -= new @ (hermitian(new) @ unexplained)
        basis = np.hstack([basis, new])
    return np.array(found, int)


def _beyond(basis: Array, columns: Array) -> Array:
    """Orthonormal columns for what `columns` add to an orthonormal `basis`."""
    new = columns / (np.linalg.norm(columns, axis=0) + 1e-150)
    new -= basis @ (hermitian(basis) @ new)
    values, vectors = np.linalg.eigh(hermitian(new) @ new)
    kept = values > _LEAST_NEW
    orthonormal: Array = new @ (vectors[:, kept] / np.sqrt(values[kept]))
    return orthonormal
