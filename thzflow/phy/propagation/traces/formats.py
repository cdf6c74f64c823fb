"""Tell which tool wrote a path list."""

import re
from collections.abc import Mapping
from pathlib import Path

from thzflow.common.files import read_text
from thzflow.phy.propagation.traces.insite import parse_insite
from thzflow.phy.propagation.traces.nist import read_nist
from thzflow.phy.propagation.traces.path_list import parse_path_list
from thzflow.phy.propagation.traces.qd_text import parse_qd_text
from thzflow.phy.propagation.traces.snapshot import MAX_BYTES, Snapshot

_COUNT_THEN_NUMBERS = re.compile(r"\s*\d+[, \t]*\n\s*([-+.\d]|$)")


def read_trace(
    path: Path, carrier_hz: float, link: Mapping[str, int] | None = None
) -> list[Snapshot]:
    """The snapshots of a path list in any known format, with gains at the carrier.

    `link` chooses among the links of a Q-D JSON file, as in `read_nist`.
    """
    suffix = path.suffix.lower()
    if suffix in (".json", ".jsonl", ".ndjson"):
        return read_nist(path, link or {}, carrier_hz)
    text = read_text(path, MAX_BYTES)
    if suffix == ".p2m":
        return parse_insite(path, text, carrier_hz)
    if suffix != ".csv" and _COUNT_THEN_NUMBERS.match(text):
        return parse_qd_text(path, text, carrier_hz)
    return parse_path_list(path, text, carrier_hz)
