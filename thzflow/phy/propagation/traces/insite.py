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
    rows, expected, owed, point, number = array("d"), None, 0.0, 0.0, 0
    try:
        for number, line in enumerate(text_lines(text), 1):  # noqa: B007  (An error names it.)
            cells = line.partition("#")[0].split()
            if not cells or cells[0].startswith("Tx") or (len(cells) == 3 and points):
                continue
            values = [parse_number(cell) for cell in cells]
            if len(values) == 1 and expected is None:
                expected = values[0]
            elif len(values) == 2 and not owed and values[0] not in points:
                point, owed = values
                points[point] = owed
            elif len(values) in (8, 9) and owed > 0:
                power, *phase, delay, zenith_r, azimuth_r, zenith_t, azimuth_t = values[2:]
                turn = np.radians(phase[0]) if phase else np.nan
                angles = azimuth_r, zenith_r, azimuth_t, zenith_t
                rows.extend([power, turn, delay, *angles, point, values[1]])
                owed -= 1
            else:
                raise ValueError(f"expected {'a path' if owed else 'a new receiver point'} here")
        if owed or len(points) != expected:
            raise ValueError("it ends before all its receiver points and paths")
    except ValueError as error:
        remedy = "Give a whole .paths .p2m file, as InSite writes it."
        raise InputError(f"{error}. {remedy}", path, number) from None

    columns = np.reshape(rows, (-1, 9)).T.copy()
    columns[0, columns[0] <= _NO_POWER_DBM] = -np.inf
    unknown = np.isnan(columns[1])
    columns[1, unknown] = travel_phase(columns[2, unknown], carrier_hz)
    snapshots = from_columns(columns[:7], columns[7], points, direct=columns[8] == 0)
    if unknown.any():
        warn_of_derived_phases(path, snapshots)
    message = f"{path} has powers in dBm, so its path loss is that for a transmit power of 0 dBm."
    warnings.warn(message, InputWarning, stacklevel=2)
    return snapshots
