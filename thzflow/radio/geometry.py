"""Where the antennas of one end are: panels, subarrays of panels, or any positions."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import read_text
from thzflow.common.tables import read_table
from thzflow.flow.declare.params import Parameters, param
from thzflow.flow.files.yaml_data import parse_value
from thzflow.phy.arrays.array import SPEED_OF_LIGHT
from thzflow.phy.arrays.element import Element
from thzflow.phy.linalg import Array
from thzflow.radio.offers import offered

MAX_ANTENNAS = 1 << 20
_MAX_BYTES = 64 << 20
_UNITS = {"_m": 1.0, "_mm": 1e-3}
_ISOTROPIC = "isotropic"
_SAME_POINT = 1e-9
"""Metres."""
_FURTHEST = 1e9
"""Metres. A position beyond this is a mistake."""


def _parse_subarrays(value: Any) -> tuple[int, int]:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if not is_pair or not all(isinstance(n, int | np.integer) and n >= 1 for n in value):
        raise ValueError("expected their rows and columns, such as [2, 2]")
    rows, columns = value
    return int(rows), int(columns)


def _parse_positions(value: Any) -> Array | None:
    if value is None:
        return None
    try:
        positions = np.array(value, float)
    except (TypeError, ValueError):
        positions = np.empty(0)
    is_table = positions.shape[1:] == (3,) and positions.size > 0
    if not is_table or not (np.abs(positions) < _FURTHEST).all():
        raise ValueError("expected x, y and z of each antenna, such as [[0, 0, 0], [0, 1e-3, 0]]")
    if twins := coinciding(positions):
        raise ValueError(f"antennas {twins[0]} and {twins[1]} are at the same point. Move one")
    return positions


def _element_named(name: str) -> Element | None:
    if name == _ISOTROPIC:
        return None
    return offered(name, "thzflow_elements", Element, built_in=_ISOTROPIC)


def _parse_element(value: Any) -> str:
    _element_named(str(value))
    return str(value)


class Geometry(Parameters):
    """The value of `link.rx_geometry` or `link.tx_geometry`: a layout, a file or positions.

    The array faces +x, and its centre is the mean of its antennas. Those are numbered subarray by
    subarray along y and then z, and within one along z and then y.
    """

    rows: int = param(1, ge=1, doc="Antennas of one subarray along z")
    columns: int = param(1, ge=1, doc="Antennas of one subarray along y")
    spacing: float = param(0.5, ge=1e-3, le=1e6, doc="Between antennas, in carrier wavelengths")
    subarrays: tuple[int, int] = param((1, 1), parse=_parse_subarrays, doc="Their [rows, columns]")
    pitch: float | None = param(
        None, gt=0, le=1e9, doc="Wavelengths between subarrays' centres; else they touch"
    )
    file: Path | None = param(None, doc="A CSV with columns x_m, y_m and z_m, or x_mm and so on")
    positions: Any = param(None, parse=_parse_positions, doc="[x, y, z] of each antenna, in metres")
    element: str = param(
        _ISOTROPIC, parse=_parse_element, doc="Each antenna's pattern: isotropic, or a plugin's"
    )

    @property
    def antenna_element(self) -> Element | None:
        """The element itself, or None for isotropic antennas."""
        return _element_named(self.element)

    @property
    def antennas(self) -> int:
        if self._given is not None:
            return len(self._given)
        subarray_rows, subarray_columns = self.subarrays
        return self.rows * self.columns * subarray_rows * subarray_columns

    def positions_m(self, carrier_hz: float) -> Array:
        """(N, 3), about the centre."""
        if self._given is None:
            return self._in_wavelengths * (SPEED_OF_LIGHT / carrier_hz)
        centred: Array = self._given - self._given.mean(0)
        return centred

    def problems(self) -> Iterator[tuple[str, str]]:
        changed = [key for key in self._settings if key != "element"]
        sources = [key for key in ("file", "positions") if key in changed]
        if sources:
            if len(changed) > 1:
                yield sources[0], f"'{sources[0]}' gives every position. Remove the other entries"
        elif self.antennas > MAX_ANTENNAS:
            yield "rows", f"more than {MAX_ANTENNAS} antennas. Use fewer"
        elif twins := coinciding(self._in_wavelengths):
            yield "pitch", f"antennas {twins[0]} and {twins[1]} are at the same point. Raise pitch"

    def __str__(self) -> str:
        """As in a flowgraph."""
        entries = self._settings
        if self.file:
            entries["file"] = self.file.as_posix()
        texts = [f"{k}: {json.dumps(np.asarray(v).tolist())}" for k, v in entries.items()]
        return "{" + ", ".join(texts) + "}"

    def __repr__(self) -> str:
        """Positions go by their hash, so that a sweep notices an edited file wherever it lies."""
        if self._given is None:
            return str(self)
        digest = hashlib.sha256(self._given.tobytes()).hexdigest()[:16]
        if self.element == _ISOTROPIC:
            return f"{self.antennas} positions {digest}"
        return f"{self.antennas} positions {digest} of {self.element}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def _settings(self) -> dict[str, Any]:
        """The entries that differ from their defaults."""
        settings = {}
        for key, parameter in self.parameters.items():
            value = getattr(self, key)
            if not np.array_equal(value, parameter.default):
                settings[key] = value
        return settings

    @cached_property
    def _given(self) -> Array | None:
        """The positions (N, 3) in metres, unless they follow from a layout."""
        given: Array | None = read_positions(self.file) if self.file else self.positions
        return given

    @cached_property
    def _in_wavelengths(self) -> Array:
        """The layout's positions (N, 3), about the centre."""
        subarray_rows, subarray_columns = self.subarrays
        counts = (subarray_rows, subarray_columns, self.columns, self.rows)
        subarray_row, subarray_column, column, row = np.indices(counts).reshape(4, -1)
        pitch_y = self.pitch or self.columns * self.spacing
        pitch_z = self.pitch or self.rows * self.spacing
        y = column * self.spacing + subarray_column * pitch_y
        z = row * self.spacing + subarray_row * pitch_z
        return np.column_stack([np.zeros(len(y)), y - y.mean(), z - z.mean()])


def parse_geometry(value: Any) -> Geometry | None:
    if isinstance(value, str):
        value = parse_value(value)
    if value is None or isinstance(value, Geometry):
        return value
    if not isinstance(value, Mapping) or not value:
        raise ValueError("expected a mapping such as {rows: 4, columns: 8} or {file: a.csv}")
    geometry = Geometry(**{str(key): entry for key, entry in value.items()})
    for _, message in geometry.problems():
        raise ValueError(message)
    return geometry


def read_positions(path: Path) -> Array:
    """The positions (N, 3) in a CSV, in metres."""
    known = [axis + unit for unit in _UNITS for axis in "xyz"]
    table = read_table(path, read_text(path, _MAX_BYTES), known)
    names = []
    scales = []
    for axis in "xyz":
        found = [unit for unit in _UNITS for name in table.header if name == axis + unit]
        if len(found) != 1:
            if axis in table.header:
                fault = "has no unit"
            elif found:
                fault = "stands twice"
            else:
                fault = "is missing"
            message = f"column '{axis}' {fault}. Give one called {axis}_m or {axis}_mm."
            raise InputError(message, path, table.header_line)
        (unit,) = found
        names.append(axis + unit)
        scales.append(_UNITS[unit])
    positions = np.ascontiguousarray(table.numbers(names).T * scales)
    too_far = np.abs(positions).max(1) > _FURTHEST
    if too_far.any():
        line = int(table.row_lines(len(positions))[too_far][0])
        raise InputError("this antenna is too far away. Correct the cell.", path, line)
    if twins := coinciding(positions):
        first, second = table.row_lines(len(positions))[list(twins)].tolist()
        message = f"this antenna is at the same point as that of line {first}. Remove or move one."
        raise InputError(message, path, second)
    return positions


def coinciding(positions: Array) -> tuple[int, int] | None:
    """Two antennas that are at the same point, if there are any."""
    cells = np.round(positions / _SAME_POINT) + 0.0  # The sum turns -0.0 into 0.0.
    order = np.lexsort(cells.T)
    same = np.flatnonzero((np.diff(cells[order], axis=0) == 0).all(1))
    if len(same) == 0:
        return None
    first = same[0]
    return int(order[first]), int(order[first + 1])
