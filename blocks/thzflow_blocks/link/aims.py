"""The directions at which a chain with delay lines may be aimed."""

import numpy as np

from thzflow import Estimate, Link
from thzflow.phy import AntennaArray, Array, Directions, Factors, Paths, hermitian, power

_PATHS_A_CHAIN = 8
"""The strongest paths that are tried, for each of the receiver's or the transmitter's chains."""
_POINTS_A_PATH = 2
"""One path is strong at several points of a grid, so more of those are tried."""
_BINS = 4
"""So many bins across the band show where a channel is strong."""
_VALUES_AT_ONCE = 1 << 20
"""Of the grid's steering vectors, which would not all fit in memory on a large panel."""


def aims_of(estimate: Estimate, link: Link) -> tuple[Directions, Directions]:
    """Arrivals and departures: each user's strongest paths, or else its strongest directions."""
    users = link.tx.terminals
    most = _PATHS_A_CHAIN * max(link.rx.chains, link.tx.all_chains)
    arrivals: list[Directions] = []
    departures: list[list[Directions]] = []
    for user, channel in enumerate(estimate.factors.by_user(users)):
        found = []
        if estimate.paths is not None:
            found.append(_strongest_paths(estimate.paths, user, users, most))
        if not _is_all_paths(estimate, found=sum(len(arrival) for arrival, _ in found)):
            found.append(_strongest_directions(channel, link, most * _POINTS_A_PATH))
        arrivals.extend(arrival for arrival, _ in found)
        departures.append([departure for _, departure in found])

    all_departures = [each for own in departures for each in own]
    owners = None
    if users > 1:
        owners = np.repeat(np.arange(users), [sum(map(len, own)) for own in departures])
    return _joined(arrivals), _joined(all_departures, departing=True, user=owners, users=users)


def _is_all_paths(estimate: Estimate, found: int) -> bool:
    """Whether a user has paths, and no map of power stands beside them."""
    if estimate.paths is None or not found:
        return False
    channel = estimate.factors
    has_two_parts = channel.rx.size > 0 and channel.rest is not None
    return not has_two_parts or estimate.paths.direct is not None


def _strongest_paths(
    paths: Paths, user: int, users: int, most: int
) -> tuple[Directions, Directions]:
    given_arrivals, given_departures = paths.directions
    arrivals = Directions.of(given_arrivals)
    departures = Directions.of(given_departures, departing=True, users=users)
    chosen = np.argsort(-paths.powers)
    if departures.user is not None:
        chosen = chosen[departures.user[chosen] == user]
    return arrivals[chosen[:most]], departures[chosen[:most]]


def _strongest_directions(channel: Factors, link: Link, most: int) -> tuple[Directions, Directions]:
    """The points of each end's grid at which one user's channel has the most power."""
    bins = np.unique(np.linspace(0, link.subcarriers - 1, _BINS, dtype=int))
    bins = np.argsort(link.frequencies_hz)[bins]
    matrices = channel.matrix[bins]
    frequencies_hz = link.frequencies_hz[bins]
    arrivals = _strongest_points(link.rx.array, matrices, frequencies_hz, most, departing=False)
    departures = _strongest_points(
        link.tx.array, hermitian(matrices), frequencies_hz, most, departing=True
    )
    return arrivals, departures


def _strongest_points(
    array: AntennaArray, matrices: Array, frequencies_hz: Array, most: int, departing: bool
) -> Directions:
    """`matrices` (K, N, ·) have this array's antennas in their rows."""
    grid = _joined([Directions.of(array.grid(), departing)], departing)
    step = max(_VALUES_AT_ONCE // array.antennas, 1)
    powers = np.zeros(len(grid))
    for first in range(0, len(grid), step):
        some = slice(first, first + step)
        vectors = array.steering(grid[some], frequencies_hz)
        powers[some] = power(hermitian(vectors) @ matrices).sum((0, 2))
    return grid[np.argsort(-powers)[:most]]


def _joined(
    parts: list[Directions], departing: bool = False, user: Array | None = None, users: int = 1
) -> Directions:
    return Directions(
        azimuth=np.concatenate([part.azimuth for part in parts]),
        zenith=np.concatenate([part.zenith for part in parts]),
        distance=np.concatenate([part.distance for part in parts]),
        departing=departing,
        user=user,
        users=users,
    )
