"""Read HITRAN's 160-character `.par` format."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import read_text, text_lines
from thzflow.common.units import parse_number
from thzflow.phy.propagation.absorption.lines import GASES, Lines

MAX_BYTES = 256 << 20

# In the order of `Lines`: columns and valid range. Fields touch, so they are cut by column.
_FIELDS = {
    "molecule number": (0, 2, 1, 99),
    "wavenumber": (3, 15, 1e-9, 1e6),
    "intensity": (15, 25, 0, 1e-10),
    "air width": (35, 40, 0, 10),
    "self width": (40, 45, 0, 10),
    "lower-state energy": (45, 55, -1, 5e4),
    "width exponent": (55, 59, -5, 5),
    "pressure shift": (59, 67, -1, 1),
}
_LENGTH = 67
_RECORD = re.compile(r"\s*\d+\w?[\s\d]*[.,]\d")


def read_hitran(paths: Iterable[str | PathLike[str]]) -> Lines:
    """The lines of one or more `.par` files. Comments, empty lines and a title are skipped.

    A line that stands twice, as in downloads that overlap, counts once, with its first values.
    """
    lines: dict[object, list[float]] = {}
    for path in dict.fromkeys(Path(path).resolve() for path in paths):
        started = False
        for number, text in enumerate(text_lines(read_text(path, MAX_BYTES)), 1):
            text = text.rstrip("\n")
            is_title = not started and not _RECORD.match(text)
            if is_title or not text.strip() or text.lstrip().startswith("#"):
                continue
            if text[7:8] in (".", ",") and text[20:21].upper() == "E":
                text = " " + text  # An editor trimmed the space before a one-digit molecule number.
            try:
                values = _record(text)
            except ValueError as error:
                remedy = "Use the file as HITRAN gives it, in the 160-character .par format."
                raise InputError(f"{error}. {remedy}", path, number) from None
            lines.setdefault(_identity(text, values), values)
            started = True
        if not started:
            raise InputError("no HITRAN lines. Download them in the .par format.", path, 1)
    named = {tuple(values) for key, values in lines.items() if key != tuple(values)}
    # A record that was cut short of its quantum numbers may repeat a whole one.
    records = [values for key, values in lines.items() if key not in named]
    columns = np.array(records).T
    return Lines(*columns)


def _identity(text: str, values: list[float]) -> object:
    """What makes two records the same line: the transition, or else all its values.

    Editions differ slightly in a line's position. Two unassigned lines may share their
    placeholders for quantum numbers, so those with no lower-state energy go by their values too.
    """
    quanta = text[67:127].split()
    if not quanta:
        return tuple(values)
    named = dict(zip(_FIELDS, values, strict=True))
    isotopologue = text[:3]
    if named["lower-state energy"] < 0:
        return isotopologue, tuple(quanta), tuple(values)
    return isotopologue, tuple(quanta), round(named["wavenumber"])


def _record(text: str) -> list[float]:
    if len(text) < _LENGTH:
        raise ValueError(f"the line has {len(text)} characters, and a record needs {_LENGTH}")
    values = []
    for name, (start, stop, low, high) in _FIELDS.items():
        # Fortran drops the E from an exponent of three digits.
        field = re.sub(r"(?<=\d)(?=-\d{3}$)", "E", text[start:stop])
        try:
            value = parse_number(field, decimal_comma=True)
        except ValueError as error:
            raise ValueError(f"{name} in columns {start + 1} to {stop}: {error}") from None
        if not low <= value <= high:
            raise ValueError(f"{name} in columns {start + 1} to {stop} cannot be {value:g}")
        values.append(value)
    molecule = values[0]
    if molecule not in GASES:
        known = ", ".join(map(str, GASES))
        raise ValueError(f"molecule {molecule:g} is not part of air, which has only {known}")
    return values
