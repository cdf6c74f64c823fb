"""A sweep's table as CSV, `.mat` or `.npz`."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.files import write_text
from thzflow.phy.linalg import Array
from thzflow.radio.captures.containers import SUFFIXES, write_arrays


def as_csv(columns: Mapping[str, Array]) -> str:
    """CSV text. Missing values are empty, and no text can be taken for a formula."""
    text = io.StringIO()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (columns, *rows))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if isinstance(value, float) and np.isnan(value) else value


def export_table(columns: Mapping[str, Array], path: Path) -> None:
    """Write the columns in the format that the suffix names."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_text(path, as_csv(columns))
    elif suffix in SUFFIXES:
        arrays: dict[str, Array] = {}
        for key, column in columns.items():
            # A name must be a MATLAB variable, and `file` is taken in numpy.savez.
            name = re.sub(r"^(?![A-Za-z])|^(?=file$)", "x", re.sub(r"\W", "_", key, flags=re.ASCII))
            while name in arrays:
                name += "_"
            cells = suffix == ".mat" and column.dtype.kind == "U"
            arrays[name] = column.astype(object) if cells else column
        write_arrays(path, arrays)
    else:
        raise InputError("cannot tell the format. End the name in .csv, .mat or .npz.", path)
