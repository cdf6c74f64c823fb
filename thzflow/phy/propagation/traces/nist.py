"""Read the JSON Lines that NIST's Q-D channel software writes: one object for each link."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import read_text
from thzflow.phy.propagation.traces.qd_phases import at_carrier
from thzflow.phy.propagation.traces.snapshot import MAX_BYTES, Snapshot, from_steps

_FIELDS = ("Gain", "Phase", "Delay", "AOAAZ", "AOAEL", "AODAZ", "AODEL")
_IDS = ("TX", "RX", "PAA_TX", "PAA_RX")
_NO_GAIN_DB = -1e4
"""Stands for -Infinity: its amplitude is zero too."""
_BETWEEN = re.compile(r"[\s,\[\]]*")


def read_nist(
    path: Path, wanted: Mapping[str, int], carrier_hz: float | None = None
) -> list[Snapshot]:
    """The time steps of the first link whose ids (TX, RX, PAA_TX, PAA_RX) are the `wanted` ones.

    Give `carrier_hz` to get gains that can be added. Without it the phases are the file's own,
    which lack the carrier's or have its sign reversed.
    """
    seen = []
    for line, link in _objects(path):
        fields = {_plain(key): value for key, value in link.items()}
        if all(fields.get(_plain(key)) == value for key, value in wanted.items()):
            try:
                snapshots = _snapshots(fields)
            except (ValueError, TypeError, OverflowError) as error:
                raise InputError(f"{error}. Export the trace again.", path, line) from None
            if not carrier_hz:
                return snapshots
            from_fork = "paaTx" in link or "aodAz" in link
            return at_carrier(snapshots, carrier_hz, from_fork)
        seen.append(" ".join(f"{k} {fields[_plain(k)]}" for k in _IDS if _plain(k) in fields))
    raise InputError(f"no such link. The file has: {'; '.join(seen[:20]) or 'none'}.", path)


def _plain(key: str) -> str:
    """The same for `PAA_TX` and the later fork's `paaTx`."""
    return key.strip().lower().replace("_", "")


def _objects(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with its line, also where an editor has spread it over many."""
    text = read_text(path, MAX_BYTES).replace("\u2212", "-")
    decoder = json.JSONDecoder()
    start = end = 0
    line = 1
    while True:
        gap = _BETWEEN.match(text, end)
        if gap is None or gap.end() == len(text):
            return
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            link, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            message = f"not valid JSON: {getattr(error, 'msg', 'too deep or too long')}."
            line = getattr(error, "lineno", line)
            raise InputError(f"{message} Export the trace again.", path, line) from None
        if not isinstance(link, dict):
            raise InputError("not a Q-D link. Give one JSON object for each link.", path, line)
        yield line, link


def _snapshots(fields: dict[str, Any]) -> list[Snapshot]:
    if missing := [name for name in _FIELDS if name.lower() not in fields]:
        raise ValueError(f"'{missing[0]}' is missing")
    series = [_time_steps(fields[name.lower()]) for name in _FIELDS]
    if len({len(steps) for steps in series}) > 1:
        raise ValueError("its fields differ in their number of time steps")
    steps = []
    for i, step in enumerate(zip(*series, strict=True)):
        rows = [np.array(values, float, ndmin=1) for values in step]
        gains_db = np.maximum(rows[0], _NO_GAIN_DB)
        rows[0] = gains_db
        if any(row.shape != (len(gains_db),) or not np.isfinite(row).all() for row in rows):
            raise ValueError(f"time step {i} does not have one number a path in every field")
        steps.append(np.array(rows))
    return from_steps(steps)


def _time_steps(field: Any) -> list[Any]:
    """MATLAB drops the brackets around a lone time step and around a lone path."""
    if isinstance(field, list) and any(isinstance(step, list) for step in field):
        return field
    return [field]
