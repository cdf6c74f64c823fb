"""Tell which tool wrote a path list."""

import re
from collections.abc import Mapping
from pathlib import Path

from thzflow.common.errors import InputError
from thzflow.common.files import read_text
from thzflow.phy.propagation.traces.insite import parse_insite
from thzflow.phy.propagation.traces.nist import read_nist
from thzflow.phy.propagation.traces.path_list import parse_path_list
from thzflow.phy.propagation.traces.qd_text import parse_qd_text
from thzflow.phy.propagation.traces.snapshot import MAX_BYTES, Snapshot, first_with_gain_inside

_COUNT_THEN_NUMBERS = re.compile(r"\s*\d+[, \t]*\n\s*([-+.\d]|$)")


def read_trace(
    path: Path,
    carrier_hz: float,
    link: Mapping[str, int] | None = None,
    radii: tuple[float, float] | None = None,
) -> list[Snapshot]:
    """The snapshots of a path list in any known format, with gains at the carrier.

    `link` chooses among the links of a Q-D JSON file, as in `read_nist`. With the `radii` of the
    receive and the transmit array, a source inside either is refused.
    """
    suffix = path.suffix.lower()
    if suffix in (".json", ".jsonl", ".ndjson"):
        snapshots = read_nist(path, link or {}, carrier_hz)
    else:
        text = read_text(path, MAX_BYTES)
        if suffix == ".p2m":
            snapshots = parse_insite(path, text, carrier_hz)
        elif suffix != ".csv" and _COUNT_THEN_NUMBERS.match(text):
            snapshots = parse_qd_text(path, text, carrier_hz)
        else:
            return parse_path_list(path, text, carrier_hz, radii)
    if radii:
        for each in snapshots:
            if inside := first_with_gain_inside(each, radii):
                raise InputError(f"in snapshot {each.number:g}, {inside.message}", path)
    return snapshots
