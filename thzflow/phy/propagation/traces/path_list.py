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
    first_with_gain_inside,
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
    lines = table.row_lines(numbers.shape[1])
    values: dict[str, Array] = {}
    for name, row in zip(chosen.values(), numbers, strict=True):
        quantity, factor = _COLUMNS[name]
        values[quantity] = row * factor

    level = np.full(len(lines), np.pi / 2)
    everything = Snapshot(
        gains=_gains(values, carrier_hz),
        delays=values["delay"],
        arrival=np.array([values["aoa_azimuth"], values.get("aoa_zenith", level)]),
        departure=np.array([values["aod_azimuth"], values.get("aod_zenith", level)]),
        distances=_distances(values),
    )
    if radii and (inside := first_with_gain_inside(everything, radii)):
        raise InputError(inside.message, path, int(lines[inside.path]))
    values.setdefault("snapshot", np.zeros(len(lines)))
    direct = None
    if "direct" in values:
        direct = _direct_paths(path, values, everything.gains, lines)
    snapshots = split_by_number(everything, values["snapshot"], direct=direct)
    if carrier_hz and "gain_db" in values and "phase" not in values:
        warn_of_derived_phases(path, snapshots)
    return snapshots


def _gains(values: dict[str, Array], carrier_hz: float | None) -> Array:
    """Each row's complex gain."""
    if "gain_db" not in values:
        gains: Array = values["gain_re"] + 1j * values["gain_im"]
        return gains
    if "phase" in values:
        phases = values["phase"]
    elif carrier_hz:
        phases = travel_phase(values["delay"], carrier_hz)
    else:
        phases = np.zeros(len(values["delay"]))
    return from_decibels(values["gain_db"], phases)


def _distances(values: dict[str, Array]) -> Array | None:
    """(2, rows), if the file gives either end's. The other is then the path's whole length."""
    if "rx_distance" not in values and "tx_distance" not in values:
        return None
    whole = SPEED_OF_LIGHT * values["delay"]
    return np.array([values.get("rx_distance", whole), values.get("tx_distance", whole)])


def _direct_paths(path: Path, values: dict[str, Array], gains: Array, lines: Array) -> Array:
    """Whether each row is its snapshot's direct path."""
    odd = ~np.isin(values["direct"], (0, 1))
    if odd.any():
        message = "column 'direct' must hold 1 for the direct path, and 0 for any other."
        raise InputError(message, path, int(lines[odd][0]))
    direct: Array = (values["direct"] == 1) & (gains != 0)
    _, first_of_each = np.unique(values["snapshot"][direct], return_index=True)
    again = np.delete(lines[direct], first_of_each)
    if len(again):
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
            quantity, _ = _COLUMNS[name]
            if quantity in chosen:
                raise refuse(f"columns '{chosen[quantity]}' and '{name}' say the same. Keep one.")
            chosen[quantity] = name
        elif name in _QUANTITIES:
            raise refuse(f"column '{name}' has no unit. Call it {_forms(name)}.")
        else:
            ignored.append(name)
    cartesian = "gain_re" in chosen and "gain_im" in chosen
    needed = ["gain_re", "gain_im"]
    if "gain_db" in chosen and not cartesian:
        needed = ["gain_db"]
    for quantity in (*needed, "delay", "aoa_azimuth", "aod_azimuth"):
        if quantity not in chosen:
            other = ", or give gain_db" if quantity.startswith("gain") else ""
            raise refuse(f"a column is missing. Add {_forms(quantity)}{other}.")
    if cartesian:
        for quantity in ("gain_db", "phase"):
            if quantity in chosen:
                ignored.append(chosen.pop(quantity))
    for name in ignored:
        hint = "" if name in _COLUMNS else suggest(name, _COLUMNS)
        message = f"{table.path}:{table.header_line}: column '{name}' is ignored."
        if "?" in hint:  # It asks whether a similar name was meant.
            message += f" {hint}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return chosen


def _forms(quantity: str) -> str:
    return " or ".join(quantity + ending for ending in list(_QUANTITIES[quantity])[:2])
