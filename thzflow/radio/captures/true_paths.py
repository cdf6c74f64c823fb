"""The true directions in a capture: each key has a number for each path, padded with NaN."""

from dataclasses import replace

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths, direct_marks, marked
from thzflow.radio.observation import Observation

_COSINES = "true_cos_rx", "true_cos_tx"
_ARRIVALS = "true_aoa_azimuth_rad", "true_aoa_zenith_rad", "true_rx_distance_m"
_DEPARTURES = "true_aod_azimuth_rad", "true_aod_zenith_rad", "true_tx_distance_m"
TRUE_PATHS = (*_COSINES, *_ARRIVALS, *_DEPARTURES, "true_direct", "true_user")


def columns_of(paths: Paths | None) -> dict[str, Array]:
    """Cosines where they say all, and else directions."""
    if paths is None:
        return {}
    if paths.arrivals is None or paths.departures is None:
        return dict(zip(_COSINES, (paths.cos_rx, paths.cos_tx), strict=True))
    columns = {"true_direct": direct_marks(paths).astype(float)}
    if paths.departures.user is not None:
        columns["true_user"] = paths.departures.user.astype(float)
    for keys, end in ((_ARRIVALS, paths.arrivals), (_DEPARTURES, paths.departures)):
        columns |= dict(zip(keys, (end.azimuth, end.zenith, end.distance), strict=True))
    return columns


def paths_from(frame: dict[str, Array], observation: Observation) -> Paths | None:
    """The paths without their gains, if the frame says enough of them for its arrays."""
    users = observation.users
    if users > 1 and "true_user" not in frame:
        return None
    user = frame.get("true_user") if users > 1 else None
    if _ARRIVALS[0] in frame and _DEPARTURES[0] in frame:
        count = len(frame[_ARRIVALS[0]])
        usual = np.full((count, 3), [0, np.pi / 2, np.inf]).T
        rx, tx = (np.array(list(map(frame.get, keys, usual))) for keys in (_ARRIVALS, _DEPARTURES))
        known = np.isfinite([rx[:2], tx[:2]]).all((0, 1)) & (rx[2] > 0) & (tx[2] > 0)
        known &= user is None or np.isin(user, range(users))
        arrivals = Directions(rx[0], rx[1], rx[2])[known]
        departures = Directions(tx[0], tx[1], tx[2], departing=True)[known]
        departures = _of_users(departures, user, known, users)
        marks = (frame.get("true_direct", usual[0])[known] == 1) & np.isfinite(arrivals.distance)
        near = arrivals, departures, marked(marks if users > 1 else marks & (marks.cumsum() == 1))
        delays = np.full(len(arrivals), np.nan)
        return Paths(arrivals.cosines, departures.cosines, delays, np.empty(0), None, *near)
    arrays = observation.rx_array, observation.tx_array.of_one_user
    if set(_COSINES) <= set(frame) and all(isinstance(each, LinearArray) for each in arrays):
        cosines = np.array([frame[key] for key in _COSINES])
        known = (np.abs(cosines) <= 1).all(0) & (user is None or np.isin(user, range(users)))
        cos_rx, cos_tx = cosines[:, known]
        if user is not None:
            cos_tx = _of_users(Directions.of_cosines(cos_tx, True), user, known, users).cosines
        return Paths(cos_rx, cos_tx, np.full(len(cos_rx), np.nan), np.empty(0))
    return None


def _of_users(departures: Directions, user: Array | None, known: Array, users: int) -> Directions:
    if user is None:
        return departures
    return replace(departures, user=user[known].astype(int), users=users)
