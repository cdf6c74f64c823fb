"""Read a path list in CSV, as a spreadsheet or a script saves it."""

import warnings
from pathlib import Path

import numpy as np

from thzflow.common.errors import InputError, InputWarning, suggest
from thzflow.common.files import read_text
from thzflow.common.tables import Table, read_table
from thzflow.phy.arrays.array import SPEED_OF_LIGHT
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.traces.snapshot import (
    MAX_BYTES,
    Snapshot,
    first_inside,
    from_decibels,
    split_by_number,
    travel_phase,
    warn_of_derived_phases,
)

_ANGLE = {"_deg": np.pi / 180, "_rad": 1.0}
_LENGTH = {"_m": 1.0, "_mm": 1e-3}
# Each quantity's endings, and what they are multiplied by.
_QUANTITIES = {
    "snapshot": {"": 1.0},
    "gain_re": {"": 1.0},
    "gain_im": {"": 1.0},
    "gain_db": {"": 1.0},
    "phase": _ANGLE,
    "delay": {"_s": 1.0, "_ns": 1e-9, "_us": 1e-6, "_ps": 1e-12},
    "aoa_azimuth": _ANGLE,
    "aod_azimuth": _ANGLE,
    "aoa_zenith": _ANGLE,
    "aod_zenith": _ANGLE,
    "rx_distance": _LENGTH,
    "tx_distance": _LENGTH,
    "direct": {"": 1.0},
}
_COLUMNS = {
    quantity + ending: (quantity, factor)
    for quantity, endings in _QUANTITIES.items()
    for ending, factor in endings.items()
}


def read_path_list(path: Path, carrier_hz: float | None = None) -> list[Snapshot]:
    """The file's snapshots, in the order of their numbers.

    Gains that have a phase are taken as they are. With `carrier_hz`, those that have none get the
    phase of their delay.
    """
    return parse_path_list(path, read_text(path, MAX_BYTES), carrier_hz)


def parse_path_list(
    path: Path, text: str, carrier_hz: float | None, radii: tuple[float, float] | None = None
) -> list[Snapshot]:
    """The same, from the file's text. `radii` are as in `read_trace`."""
    table = read_table(path, text, _COLUMNS)
    chosen = _choose_columns(table)
    numbers = table.numbers(list(chosen.values()))
    values = {
        q: row * _COLUMNS[name][1] for (q, name), row in zip(chosen.items(), numbers, strict=True)
    }

    def column(quantity: str, default: float = 0.0) -> Array:
        found: Array = values.get(quantity, np.full(numbers.shape[1], default))
        return found

    if "gain_db" in values:
        gains = from_decibels(values["gain_db"], column("phase"))
        if carrier_hz and "phase" not in values:
            gains *= np.exp(1j * travel_phase(values["delay"], carrier_hz))
    else:
        gains = values["gain_re"] + 1j * values["gain_im"]
    arrival, departure = (
        np.array([values[f"{end}_azimuth"], column(f"{end}_zenith", np.pi / 2)])
        for end in ("aoa", "aod")
    )
    lines, distances = table.row_lines(numbers.shape[1]), None
    if "rx_distance" in values or "tx_distance" in values:
        whole = SPEED_OF_LIGHT * values["delay"]
        distances = np.array([values.get(f"{end}_distance", whole) for end in ("rx", "tx")])
    everything = Snapshot(gains, values["delay"], arrival, departure, 0, distances)
    if radii and (inside := first_inside(everything, radii)):
        raise InputError(inside[1], path, int(lines[inside[0]]))
    direct = _direct_paths(path, values, gains, lines) if "direct" in values else None
    snapshots = split_by_number(everything, column("snapshot"), direct=direct)
    if carrier_hz and "gain_db" in values and "phase" not in values:
        warn_of_derived_phases(path, snapshots)
    return snapshots


def _direct_paths(path: Path, values: dict[str, Array], gains: Array, lines: Array) -> Array:
    if (odd := ~np.isin(values["direct"], (0, 1))).any():
        message = "column 'direct' must hold 1 for the direct path, and 0 for any other."
        raise InputError(message, path, int(lines[odd][0]))
    direct: Array = (values["direct"] == 1) & (gains != 0)
    numbers = values.get("snapshot", np.zeros(len(lines)))[direct]
    if len(again := np.delete(lines[direct], np.unique(numbers, return_index=True)[1])):
        raise InputError("a second direct path in one snapshot. Mark one.", path, int(again[0]))
    return direct


def _choose_columns(table: Table) -> dict[str, str]:
    """The column for each quantity. Whatever could be misread is refused."""

    def refuse(message: str) -> InputError:
        return InputError(message, table.path, table.header_line)

    chosen: dict[str, str] = {}
    ignored = []
    for name in filter(None, table.header):
        if name in _COLUMNS:
            if (quantity := _COLUMNS[name][0]) in chosen:
                raise refuse(f"columns '{chosen[quantity]}' and '{name}' say the same. Keep one.")
            chosen[quantity] = name
        elif name in _QUANTITIES:
            raise refuse(f"column '{name}' has no unit. Call it {_forms(name)}.")
        else:
            ignored.append(name)
    cartesian = "gain_re" in chosen and "gain_im" in chosen
    needed = ["gain_db"] if "gain_db" in chosen and not cartesian else ["gain_re", "gain_im"]
    for quantity in (*needed, "delay", "aoa_azimuth", "aod_azimuth"):
        if quantity not in chosen:
            other = ", or give gain_db" if quantity.startswith("gain") else ""
            raise refuse(f"a column is missing. Add {_forms(quantity)}{other}.")
    if cartesian:
        ignored += [chosen.pop(quantity) for quantity in ("gain_db", "phase") if quantity in chosen]
    for name in ignored:
        hint = "" if name in _COLUMNS else suggest(name, _COLUMNS)
        message = f"{table.path}:{table.header_line}: column '{name}' is ignored."
        warnings.warn(f"{message} {hint}" if "?" in hint else message, InputWarning, stacklevel=3)
    return chosen


def _forms(quantity: str) -> str:
    return " or ".join(quantity + ending for ending in list(_QUANTITIES[quantity])[:2])
