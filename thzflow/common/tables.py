"""Tables of numbers in CSV, whichever way a person or a spreadsheet saved them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thzflow.common.errors import InputError
from thzflow.common.files import read_text
from thzflow.common.units import is_grouped, parse_number, tidy

_HEADER_WITHIN = 100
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

    def numbers(self, names: list[str]) -> NDArray[Any]:
        """The named columns, (columns, rows). One in dB may hold -inf, which is no power."""
        places = [self.header.index(name) for name in names]
        decimal_comma = self._decimal_comma(places)
        values: list[float] = []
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

    def _decimal_comma(self, places: list[int]) -> bool:
        """Whether some number shows that a comma is the decimal mark."""
        cells = (cell for _, row in self._rows(places) for cell in row if "," in cell)
        return any("." not in c and (self.delimiter == ";" or not is_grouped(c)) for c in cells)

    def _rows(self, places: list[int]) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        reader = csv.reader(io.StringIO(self.text), delimiter=self.delimiter, skipinitialspace=True)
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


def read_table(path: Path, limit: int, known: Collection[str]) -> Table:
    """The table whose header is the early line with the most `known` names."""
    text = read_text(path, limit)
    candidates = [
        Table(path, text, delimiter, _names(line[:10_000], delimiter), number)
        for number, line in enumerate(islice(io.StringIO(text), _HEADER_WITHIN), 1)
        for delimiter in ",;\t|"
    ]
    best = max(candidates, key=lambda table: len(set(table.header) & set(known)), default=None)
    if best is None or not set(best.header) & set(known):
        raise InputError(f"no header. Start with column names from: {', '.join(known)}.", path, 1)
    return best


def _names(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    words = (tidy(cell).lower().replace("°", " deg") for cell in cells)
    return [re.sub(r"[\W_]+", "_", word).strip("_") for word in words]
