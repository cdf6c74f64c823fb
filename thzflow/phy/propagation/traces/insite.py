"""Read the `.paths.*.p2m` files of Wireless InSite. Each receiver point is a snapshot.

After the number of points, each point has a line with its number and its count of paths, and a
summary. Each path has a line with its number, its interactions, its power in dBm, in later versions
its phase, its delay, and the zenith and azimuth of arrival and of departure. The lines after it
name its interactions and give their places.
"""

import warnings
from array import array
from pathlib import Path

import numpy as np

from thzflow.common.errors import InputError, InputWarning
from thzflow.common.files import text_lines
from thzflow.common.units import parse_number
from thzflow.phy.propagation.traces.snapshot import (
    Snapshot,
    from_columns,
    travel_phase,
    warn_of_derived_phases,
)

_NO_POWER_DBM = -250
"""What InSite writes where nothing arrives."""


def parse_insite(path: Path, text: str, carrier_hz: float) -> list[Snapshot]:
    """The file's receiver points, with gains for a transmit power of 0 dBm."""
    points: dict[float, float] = {}
    rows = array("d")
    expected = None  # The number of points
    owed = 0.0  # The paths of this point that are still to come
    point = 0.0
    number = 0
    try:
        for number, line in enumerate(text_lines(text), 1):  # noqa: B007  (An error names it.)
            cells = line.partition("#")[0].split()
            is_summary_or_place = len(cells) == 3 and bool(points)
            if not cells or cells[0].startswith("Tx") or is_summary_or_place:
                continue
            values = [parse_number(cell) for cell in cells]
            if len(values) == 1 and expected is None:
                expected = values[0]
            elif len(values) == 2 and not owed and values[0] not in points:
                point, owed = values
                points[point] = owed
            elif len(values) in (8, 9) and owed > 0:
                rows.extend(_row(values, point))
                owed -= 1
            else:
                raise ValueError(f"expected {'a path' if owed else 'a new receiver point'} here")
        if owed or len(points) != expected:
            raise ValueError("it ends before all its receiver points and paths")
    except ValueError as error:
        remedy = "Give a whole .paths .p2m file, as InSite writes it."
        raise InputError(f"{error}. {remedy}", path, number) from None

    columns = np.reshape(rows, (-1, 9)).T.copy()
    powers_dbm, phases, delays = columns[:3]
    point_numbers, interactions = columns[7:]
    powers_dbm[powers_dbm <= _NO_POWER_DBM] = -np.inf
    unknown = np.isnan(phases)
    phases[unknown] = travel_phase(delays[unknown], carrier_hz)
    snapshots = from_columns(columns[:7], point_numbers, points, direct=interactions == 0)
    if unknown.any():
        warn_of_derived_phases(path, snapshots)
    message = f"{path} has powers in dBm, so its path loss is that for a transmit power of 0 dBm."
    warnings.warn(message, InputWarning, stacklevel=2)
    return snapshots


def _row(values: list[float], point: float) -> list[float]:
    """A path's seven numbers as `from_columns` takes them, its point, and its interactions."""
    _, interactions, power = values[:3]
    delay, rx_zenith, rx_azimuth, tx_zenith, tx_azimuth = values[-5:]
    phase = np.nan
    if len(values) == 9:
        phase = np.radians(values[3])
    return [power, phase, delay, rx_azimuth, rx_zenith, tx_azimuth, tx_zenith, point, interactions]
