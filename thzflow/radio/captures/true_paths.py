"""The true directions in a capture: each key has a number for each path, padded with NaN."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths, direct_marks, marked
from thzflow.radio.observation import Observation


class _EndKeys(NamedTuple):
    """The keys of the directions at one end."""

    azimuth: str
    zenith: str
    distance: str


_ARRIVALS = _EndKeys("true_aoa_azimuth_rad", "true_aoa_zenith_rad", "true_rx_distance_m")
_DEPARTURES = _EndKeys("true_aod_azimuth_rad", "true_aod_zenith_rad", "true_tx_distance_m")
TRUE_PATHS = ("true_cos_rx", "true_cos_tx", *_ARRIVALS, *_DEPARTURES, "true_direct", "true_user")


def columns_of(paths: Paths | None) -> dict[str, Array]:
    """Cosines where they say all, and else directions. Each column is (P,)."""
    if paths is None:
        return {}
    if paths.arrivals is None or paths.departures is None:
        return {"true_cos_rx": paths.cos_rx, "true_cos_tx": paths.cos_tx}
    columns = {"true_direct": direct_marks(paths).astype(float)}
    if paths.departures.user is not None:
        columns["true_user"] = paths.departures.user.astype(float)
    for keys, end in ((_ARRIVALS, paths.arrivals), (_DEPARTURES, paths.departures)):
        columns[keys.azimuth] = end.azimuth
        columns[keys.zenith] = end.zenith
        columns[keys.distance] = end.distance
    return columns


def paths_from(frame: dict[str, Array], observation: Observation) -> Paths | None:
    """The paths without their gains, if the frame says enough of them for its arrays."""
    columns = {key: frame[key] for key in TRUE_PATHS if key in frame}
    arrays = observation.rx_array, observation.tx_array.of_one_user
    if _ARRIVALS.azimuth in columns and _DEPARTURES.azimuth in columns:
        known = _are_known(columns, _ARRIVALS) & _are_known(columns, _DEPARTURES)
        make_paths = _from_directions
    elif "true_cos_rx" in columns and "true_cos_tx" in columns:
        if not all(isinstance(array, LinearArray) for array in arrays):
            return None
        known = (np.abs(columns["true_cos_rx"]) <= 1) & (np.abs(columns["true_cos_tx"]) <= 1)
        make_paths = _from_cosines
    else:
        return None

    if observation.users == 1:
        return _with_one_direct_path(make_paths(_chosen(columns, known)))
    if "true_user" not in columns:
        return None
    known &= np.isin(columns["true_user"], range(observation.users))
    columns = _chosen(columns, known)
    return _given_to_users(make_paths(columns), columns["true_user"].astype(int), observation.users)


def _chosen(columns: dict[str, Array], rows: Array) -> dict[str, Array]:
    return {key: column[rows] for key, column in columns.items()}


def _directions(columns: dict[str, Array], keys: _EndKeys) -> Directions:
    """Without a zenith they are level, and without a distance they are far."""
    azimuth = columns[keys.azimuth]
    return Directions(
        azimuth=azimuth,
        zenith=columns.get(keys.zenith, np.full(len(azimuth), np.pi / 2)),
        distance=columns.get(keys.distance, np.full(len(azimuth), np.inf)),
        departing=keys is _DEPARTURES,
    )


def _are_known(columns: dict[str, Array], keys: _EndKeys) -> Array:
    """(P,): whether each row is a path at this end, and not padding."""
    end = _directions(columns, keys)
    known: Array = np.isfinite(end.azimuth) & np.isfinite(end.zenith) & (end.distance > 0)
    return known


def _from_directions(columns: dict[str, Array]) -> Paths:
    arrivals = _directions(columns, _ARRIVALS)
    departures = _directions(columns, _DEPARTURES)
    is_direct = columns.get("true_direct", np.zeros(len(arrivals))) == 1
    return Paths(
        cos_rx=arrivals.cosines,
        cos_tx=departures.cosines,
        delays=np.full(len(arrivals), np.nan),
        gains=np.empty(0),
        arrivals=arrivals,
        departures=departures,
        direct=marked(is_direct & np.isfinite(arrivals.distance)),
    )


def _from_cosines(columns: dict[str, Array]) -> Paths:
    return Paths(
        cos_rx=columns["true_cos_rx"],
        cos_tx=columns["true_cos_tx"],
        delays=np.full(len(columns["true_cos_rx"]), np.nan),
        gains=np.empty(0),
    )


def _with_one_direct_path(paths: Paths) -> Paths:
    """One transmitter has one direct path at most, so the first that is marked holds."""
    if isinstance(paths.direct, tuple):
        return replace(paths, direct=paths.direct[0])
    return paths


def _given_to_users(paths: Paths, user: Array, users: int) -> Paths:
    """The paths, each departing from the array of its `user` (P,)."""
    if paths.departures is None:
        departures = Directions.of_cosines(paths.cos_tx, departing=True)
        return replace(paths, cos_tx=replace(departures, user=user, users=users).cosines)
    departures = replace(paths.departures, user=user, users=users)
    return replace(paths, cos_tx=departures.cosines, departures=departures)
