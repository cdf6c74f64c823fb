"""An estimator's paths, for `thzflow estimate`."""

import numpy as np

from thzflow.cli.terminal import console, print_table
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.bins import Bins
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.observation import Observation

PathRow = dict[str, float]
_MOST_ROWS = 12
_COLUMNS = {
    "user": ("user", 1, ".0f"),
    "gain_db": ("gain, dB", 1, "z.1f"),
    "delay_s": ("delay, ns", 1e9, "z.3f"),
    "aoa_azimuth_deg": ("arrival, deg", 1, "z.2f"),
    "aoa_zenith_deg": ("its zenith", 1, ".2f"),
    "aoa_distance_m": ("its distance, m", 1, ".3g"),
    "aod_azimuth_deg": ("departure, deg", 1, "z.2f"),
    "aod_zenith_deg": ("its zenith", 1, ".2f"),
    "aod_distance_m": ("its distance, m", 1, ".3g"),
}
"""For each key: its heading, the factor to that unit, and its format."""


def path_rows(paths: Paths, observation: Observation) -> list[PathRow]:
    """A row for each path, the strongest first. Its gain is between two antennas."""
    frequencies_hz = observation.frequencies_hz
    bandwidth_hz = Bins(frequencies_hz, sounded=np.ones(len(frequencies_hz), bool)).width_hz
    given_arrivals, given_departures = paths.directions
    arrivals = Directions.of(given_arrivals)
    departures = Directions.of(given_departures, departing=True, users=observation.users)
    pairs = observation.rx_array.antennas * observation.tx_array.of_one_user.antennas
    columns = {
        "gain_db": 10 * np.log10(np.maximum(paths.powers / pairs, 1e-300)),
        "delay_s": paths.delays / bandwidth_hz,
    }
    for end, directions in (("aoa", arrivals), ("aod", departures)):
        columns[f"{end}_azimuth_deg"] = np.degrees(directions.azimuth)
        columns[f"{end}_zenith_deg"] = np.degrees(directions.zenith)
        columns[f"{end}_distance_m"] = directions.distance
    if departures.user is not None:
        columns["user"] = departures.user
    return [
        {key: values[path].item() for key, values in columns.items()}
        for path in np.argsort(-paths.powers, kind="stable")
    ]


def show_paths(frames: list[list[PathRow]], observation: Observation) -> None:
    """The first frame's strongest paths, in the columns that these pilots can measure."""
    rows = frames[0]
    whose = "the first frame" if len(frames) > 1 else "the frame"
    if not rows:
        console().print(f"It has no paths for {whose}.")
        return
    unmeasured = _unmeasured(rows, observation)
    keys = [key for key in _COLUMNS if key in rows[0] and key not in unmeasured]
    header = [_COLUMNS[key][0] for key in keys]
    cells = [[_cell(key, row[key]) for key in keys] for row in rows[:_MOST_ROWS]]
    console().print()
    print_table(f"The paths of {whose}, the strongest first", header, cells)
    if len(rows) > _MOST_ROWS:
        console().print(f"It has {len(rows)} paths in all. --json lists them.")


def _unmeasured(rows: list[PathRow], observation: Observation) -> set[str]:
    """One bin has no delay, one antenna no direction, and a level line no zenith."""
    keys = set()
    if len(observation.frequencies_hz) == 1:
        keys.add("delay_s")
    for end, array in (("aoa", observation.rx_array), ("aod", observation.tx_array.of_one_user)):
        if array.antennas == 1:
            keys.add(f"{end}_azimuth_deg")
        if np.allclose(array.axes[:, 2], 0):
            keys.add(f"{end}_zenith_deg")
        if all(np.isinf(row[f"{end}_distance_m"]) for row in rows[:_MOST_ROWS]):
            keys.add(f"{end}_distance_m")
    return keys


def _cell(key: str, value: float) -> str:
    _, factor, layout = _COLUMNS[key]
    if np.isinf(value):
        return "far"
    return format(value * factor, layout)
