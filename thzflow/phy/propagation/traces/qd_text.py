"""Read the text form of Q-D output, which has one link a file.

Each time step is a count of paths and then, unless that is 0, seven lines with a number for each
path: delay, gain, phase, and the zenith and azimuth of departure and of arrival.
"""

from pathlib import Path

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import text_lines
from thzflow.common.units import parse_number
from thzflow.phy.propagation.traces.qd_phases import at_carrier
from thzflow.phy.propagation.traces.snapshot import Snapshot, from_steps

_ORDER = [1, 2, 0, 6, 5, 4, 3]
"""The lines in the order that `from_steps` takes."""


def parse_qd_text(path: Path, text: str, carrier_hz: float) -> list[Snapshot]:
    """The file's time steps."""
    steps = []
    rows: list[list[float]] = []
    count = None  # The paths of the time step that is being read
    number = 0
    try:
        for number, line in enumerate(text_lines(text), 1):  # noqa: B007  (An error names it.)
            cells = line.strip(", \t\n")
            if not cells:
                continue
            values = [parse_number(cell) for cell in cells.split(",")]
            if count is None:
                if len(values) != 1 or values[0] < 0 or values[0] % 1:
                    raise ValueError("a time step must start with its count of paths")
                count = int(values[0])
            elif len(values) != count:
                raise ValueError(f"{len(values)} numbers, and this time step has {count} paths")
            else:
                rows.append(values)
            if not count or len(rows) == len(_ORDER):
                steps.append(np.reshape(rows, (len(_ORDER), count))[_ORDER])
                rows = []
                count = None
        if count is not None:
            raise ValueError(f"the last time step has {len(rows)} of its {len(_ORDER)} lines")
    except ValueError as error:
        raise InputError(f"{error}. Export the trace again.", path, number) from None
    return at_carrier(from_steps(steps), carrier_hz, from_fork=False)
