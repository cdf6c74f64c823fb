"""The true directions in a capture: each key has a number for each path, padded with NaN."""

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.observation import Observation

_COSINES = "true_cos_rx", "true_cos_tx"
_ARRIVALS = "true_aoa_azimuth_rad", "true_aoa_zenith_rad", "true_rx_distance_m"
_DEPARTURES = "true_aod_azimuth_rad", "true_aod_zenith_rad", "true_tx_distance_m"
TRUE_PATHS = (*_COSINES, *_ARRIVALS, *_DEPARTURES, "true_direct")


def columns_of(paths: Paths | None) -> dict[str, Array]:
    """Cosines where they say all, and else directions."""
    if paths is None:
        return {}
    if paths.arrivals is None or paths.departures is None:
        return dict(zip(_COSINES, (paths.cos_rx, paths.cos_tx), strict=True))
    columns = {"true_direct": (np.arange(len(paths.arrivals)) == paths.direct).astype(float)}
    for keys, end in ((_ARRIVALS, paths.arrivals), (_DEPARTURES, paths.departures)):
        columns |= dict(zip(keys, (end.azimuth, end.zenith, end.distance), strict=True))
    return columns


def paths_from(frame: dict[str, Array], observation: Observation) -> Paths | None:
    """The paths without their gains, if the frame says enough of them for its arrays."""
    if _ARRIVALS[0] in frame and _DEPARTURES[0] in frame:
        count = len(frame[_ARRIVALS[0]])
        usual = np.full((count, 3), [0, np.pi / 2, np.inf]).T
        rx, tx = (np.array(list(map(frame.get, keys, usual))) for keys in (_ARRIVALS, _DEPARTURES))
        known = np.isfinite([rx[:2], tx[:2]]).all((0, 1)) & (rx[2] > 0) & (tx[2] > 0)
        arrivals = Directions(rx[0], rx[1], rx[2])[known]
        departures = Directions(tx[0], tx[1], tx[2], departing=True)[known]
        marks = (frame.get("true_direct", usual[0])[known] == 1) & np.isfinite(arrivals.distance)
        near = arrivals, departures, int(marks.argmax()) if marks.any() else None
        delays = np.full(len(arrivals), np.nan)
        return Paths(arrivals.cosines, departures.cosines, delays, np.empty(0), None, *near)
    arrays = observation.rx_array, observation.tx_array
    if set(_COSINES) <= set(frame) and all(isinstance(each, LinearArray) for each in arrays):
        cosines = np.array([frame[key] for key in _COSINES])
        cos_rx, cos_tx = cosines[:, (np.abs(cosines) <= 1).all(0)]
        return Paths(cos_rx, cos_tx, np.full(len(cos_rx), np.nan), np.empty(0))
    return None
