"""Compute the shipped absorption table from HITRAN lines, which may not be redistributed.

    python tools/absorption_table.py H2O.par O2.par

A file is in HITRAN's .par format, or is a CSV named after its gas, with a header and the columns
isotopologue, wavenumber, intensity, lower energy, air width, self width, exponent and shift.
"""

import sys
from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np

from thzflow.common.files import atomic_write
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.absorption import table
from thzflow.phy.propagation.absorption.hitran import read_hitran
from thzflow.phy.propagation.absorption.lines import WATER, Lines, line_absorption

OXYGEN = 7
STEP_MHZ = 50
TOLERANCE = 0.008


def read(path: Path) -> Array:
    """The fields of `Lines` as rows."""
    if path.suffix != ".csv":
        return np.array(astuple(read_hitran([path])))
    _, nu, intensity, energy, air, own, exponent, shift = np.loadtxt(
        path, delimiter=",", skiprows=1, unpack=True
    )
    molecule = np.full(len(nu), {"H2O": WATER, "O2": OXYGEN}[path.stem])
    # Only very weak lines lack an energy; they keep their intensity at 296 K, near enough.
    return np.array([molecule, nu, intensity, air, own, np.nan_to_num(energy), exponent, shift])


def thin(spectra: Array, first: int, last: int) -> list[int]:
    """Indices after `first` between which straight lines follow every spectrum."""
    if last - first < 2:
        return [last]
    line = np.linspace(spectra[:, first], spectra[:, last], last - first + 1, axis=1)
    if np.abs(line - spectra[:, first : last + 1]).max() < TOLERANCE:
        return [last]
    middle = (first + last) // 2
    return thin(spectra, first, middle) + thin(spectra, middle, last)


def main(paths: list[str]) -> None:
    rows = np.hstack([read(Path(path)) for path in paths])
    wet, dry = (Lines(*rows[:, rows[0] == gas]) for gas in (WATER, OXYGEN))
    low, high = (round(f / 1e6) for f in table.STORED)
    megahertz = np.arange(low, high + 1, STEP_MHZ)

    # Keep the frequencies that sharp lines need, in moist air and in very dry air.
    sharp = [
        np.log(line_absorption(Lines(*rows), megahertz * 1e6, 296.0, 500e2, water) + 0.02)
        for water in (0.02, 1e-4)
    ]
    megahertz = megahertz[[0, *thin(np.array(sharp), 0, len(megahertz) - 1)]]

    def stored(lines: Lines, temperature: float, pressure: float, water: float) -> Array:
        spectrum = line_absorption(lines, megahertz * 1e6, temperature, pressure, water)
        levels = np.log(spectrum / (water or 1) + 1e-5) / table.LOG_STEP
        return np.diff(np.round(levels), prepend=0).astype(np.int16)

    states = list(product(table.TEMPERATURES, table.PRESSURES))
    shape = (len(table.TEMPERATURES), len(table.PRESSURES))
    water = np.array([[stored(wet, *state, x) for x in table.WATER] for state in states])
    oxygen = np.array([stored(dry, *state, 0.0) for state in states])
    with atomic_write(table.FILE) as scratch:
        np.savez_compressed(
            scratch,
            megahertz=np.diff(megahertz, prepend=0).astype(np.int32),
            water=water.reshape(*shape, len(table.WATER), -1),
            oxygen=oxygen.reshape(*shape, -1),
        )
    print(f"{len(megahertz)} frequencies, {table.FILE.stat().st_size >> 10} KiB")


if __name__ == "__main__":
    main(sys.argv[1:])
