"""Tables of numbers in CSV, whichever way a person or a spreadsheet saved them."""

import csv
import math
import re
import warnings
from array import array
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thzflow.common.errors import InputError
from thzflow.common.files import text_lines
from thzflow.common.units import is_grouped, parse_number, tidy

_HEADER_WITHIN = 100
_UNITS = {
    unit: unit for unit in ("s", "ms", "us", "ns", "ps", "db", "dbm", "deg", "rad", "m", "mm")
}
_UNITS |= {"sec": "s", "seconds": "s", "degree": "deg", "degrees": "deg", "radians": "rad"}
_MINUS_INFINITY = ("-inf", "-infinity", "-∞")
_SPREADSHEET_ERROR = re.compile(r"#(#+|\w/\w|[A-Z_]+|\S+[!?])")
"""Such as #N/A, #DIV/0! and #WERT!, in any language, and the #### of a narrow column."""


@dataclass(frozen=True)
class Table:
    """A file's text, its delimiter, and its header with each name in `snake_case`."""

    path: Path
    text: str
    delimiter: str
    header: list[str]
    header_line: int
    """The header's last line: it has two where the units stand under the names"""

    def numbers(self, names: list[str]) -> NDArray[Any]:
        """The named columns, (columns, rows). One in dB may hold -inf, which is no power."""
        places = [self.header.index(name) for name in names]
        if (plain := self._plain_numbers()) is not None:
            return plain[:, places].T
        decimal_comma = self._decimal_comma(places)
        values = array("d")
        for line, row in self._rows(places):
            for name, cell in zip(names, row, strict=True):
                try:
                    if decimal_comma and "." in cell and is_grouped(cell.replace(".", ",")):
                        raise ValueError(
                            f"'{cell}' is ambiguous, as other cells have a decimal comma"
                        )
                    silent = name.endswith("_db") and tidy(cell).lower() in _MINUS_INFINITY
                    values.append(-math.inf if silent else parse_number(cell, decimal_comma))
                except ValueError as error:
                    message = f"column '{name}': {error}. Correct the cell."
                    raise InputError(message, self.path, line) from None
        if not values:
            raise InputError("there are no rows below the header.", self.path, self.header_line)
        return np.reshape(values, (-1, len(names))).T

    def row_lines(self, rows: int) -> NDArray[Any]:
        """The line of each of the `rows` that `numbers` gave."""
        if self.text.count("\n") + (not self.text.endswith("\n")) == self.header_line + rows:
            return np.arange(rows, dtype=np.int32) + self.header_line + 1
        return np.fromiter((line for line, _ in self._rows([0])), np.int32, rows)

    def _plain_numbers(self) -> NDArray[Any] | None:
        """All cells, if all are finite numbers as a script writes them. NumPy reads those fast."""
        lines = islice(text_lines(self.text), self.header_line, None)
        with suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
            cells = np.loadtxt(lines, delimiter=self.delimiter, comments=None, ndmin=2)
            if cells.shape[1] == len(self.header) and np.isfinite(cells).all():
                return cells
        return None

    def _decimal_comma(self, places: list[int]) -> bool:
        """Whether some number shows that a comma is the decimal mark."""
        cells = (cell for _, row in self._rows(places) for cell in row if "," in cell)
        return any("." not in c and (self.delimiter == ";" or not is_grouped(c)) for c in cells)

    def _rows(self, places: list[int]) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        reader = csv.reader(text_lines(self.text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                if (
                    not "".join(row).strip()
                    or _is_comment(row, width)
                    or reader.line_num <= self.header_line
                ):
                    continue
                if len(row) <= max(places) or "".join(row[width:]).strip():
                    raise csv.Error(f"{len(row)} cells, and the header has {width}")
                yield reader.line_num, [row[place] for place in places]
        except csv.Error as error:
            remedy = "Check the row for a missing cell, an open quote or a stray comma."
            raise InputError(f"{error}. {remedy}", self.path, reader.line_num) from None


def _is_comment(row: list[str], width: int) -> bool:
    """Whether a row starts with #, and is not data whose first cell is an error such as #N/A."""
    if not row[0].startswith("#"):
        return False
    filled = len(row) >= width and "".join(row[1:]).strip()
    return not (filled and _SPREADSHEET_ERROR.fullmatch(row[0].strip()))


def read_table(path: Path, text: str, known: Collection[str]) -> Table:
    """The table whose header is the early line with the most `known` names.

    A name ends in its unit, such as `delay_ns`, or has it in a second row below.
    """
    lines = [line[:10_000] for line in islice(text_lines(text), _HEADER_WITHIN)]
    candidates = [
        Table(path, text, delimiter, _names(line, delimiter), number)
        for number, line in enumerate(lines, 1)
        for delimiter in ",;\t|"
    ]
    stems = {name.rpartition("_")[0] for name in known} - {""}

    def fit(table: Table) -> int:
        return len(set(table.header) & {*known, *stems})

    best = max(candidates, key=fit, default=None)
    if best is None or not fit(best):
        raise InputError(f"no header. Start with column names from: {', '.join(known)}.", path, 1)
    units = _names("".join(lines[best.header_line :][:1]), best.delimiter)
    if not set(units) & set(_UNITS) or any(unit[:1].isdigit() and unit != "1" for unit in units):
        return best
    best = replace(best, header_line=best.header_line + 1)
    names = zip(best.header, [*units, *[""] * len(best.header)], strict=False)
    return replace(best, header=[_with_unit(best, name, unit, known) for name, unit in names])


def _with_unit(table: Table, name: str, written: str, known: Collection[str]) -> str:
    unit = _UNITS.get(written)
    if unit is None or name.endswith(f"_{unit}"):
        return name
    if name in known:
        message = f"column '{name}' has the unit '{written}' below it. Make the two agree."
        raise InputError(message, table.path, table.header_line)
    return f"{name}_{unit}"


def _names(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    words = (tidy(cell).lower().replace("°", " deg") for cell in cells)
    return [re.sub(r"[\W_]+", "_", word).strip("_") for word in words]
