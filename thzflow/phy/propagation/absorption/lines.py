"""Line-by-line absorption from HITRAN line parameters."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.linalg import Array, chunks

_HZ_PER_WAVENUMBER = 29_979_245_800.0
_BOLTZMANN = 1.380649e-23
_SECOND_RADIATION = 1.438776877  # cm·K
_CUT = 750e9 / _HZ_PER_WAVENUMBER
"""A line's shape ends this far from its centre, in cm⁻¹."""
_AT_ONCE = 64
"""Frequencies that share one choice of the lines near them."""
WATER = 1

# HITRAN molecule number: share of dry air, and the power of T in its partition function.
GASES = {
    WATER: (0.0, 1.5),
    2: (420e-6, 1.0),  # CO2
    3: (0.03e-6, 1.5),  # O3
    4: (0.33e-6, 1.0),  # N2O
    5: (0.1e-6, 1.0),  # CO
    6: (1.9e-6, 1.5),  # CH4
    7: (0.2095, 1.0),  # O2
    22: (0.7808, 1.0),  # N2
}


@dataclass(frozen=True, eq=False)
class Lines:
    """HITRAN's parameters at 296 K and 1 atm, in its units (cm⁻¹), one entry a line."""

    molecule: Array
    wavenumber: Array
    intensity: Array
    air_width: Array
    self_width: Array
    lower_energy: Array
    width_exponent: Array
    shift: Array

    @property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies of the lowest and the highest line."""
        frequencies = self.wavenumber * _HZ_PER_WAVENUMBER
        return float(frequencies.min()), float(frequencies.max())


def line_absorption(
    lines: Lines, frequencies_hz: Array, temperature: float, pressure: float, water: float
) -> Array:
    """The sum of all lines in dB/km, at a temperature in K and a total pressure in Pa.

    Each has the Van Vleck-Weisskopf shape, cut 750 GHz from its centre less its value there.
    """
    centre, width, weight = _in_air(lines, temperature, pressure, water)
    wavenumbers = frequencies_hz / _HZ_PER_WAVENUMBER
    total = np.empty(len(wavenumbers))
    for start in range(0, len(wavenumbers), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        here = wavenumbers[some, None]
        near = (centre > here.min() - _CUT) & (centre < here.max() + _CUT)
        squared = width[near] ** 2
        shape = 1 / ((here - centre[near]) ** 2 + squared) - 1 / (_CUT**2 + squared)
        total[some] = np.maximum(shape, 0) @ weight[near]
    db_per_km: Array = total * wavenumbers**2 * 1e5 * 10 / np.log(10)
    return db_per_km


def line_phase(
    lines: Lines, frequencies_hz: Array, temperature: float, pressure: float, water: float
) -> Array:
    """The phase in rad/km that goes with `line_absorption`: its exact Hilbert transform."""
    centre, width, weight = _in_air(lines, temperature, pressure, water)
    at_cut = 1 / (_CUT**2 + width**2)
    uncut_area = 2 * np.arctan(_CUT / width) / width
    area = uncut_area - 2 * _CUT * at_cut

    wavenumbers = frequencies_hz / _HZ_PER_WAVENUMBER
    total = np.empty(len(wavenumbers))
    for some in chunks(len(wavenumbers), len(centre)):
        detuning = wavenumbers[some, None] - centre
        lorentz = 1 / (detuning**2 + width**2)
        ends = np.log((np.abs(detuning + _CUT) + 1e-12) / (np.abs(detuning - _CUT) + 1e-12))
        total[some] = ((lorentz - at_cut) * ends + lorentz * detuning * uncut_area) @ weight
    per_cm = (total * wavenumbers**2 - wavenumbers * (area @ weight)) / (2 * np.pi)
    rad_per_km: Array = per_cm * 1e5
    return rad_per_km


def _in_air(
    lines: Lines, temperature: float, pressure: float, water: float
) -> tuple[Array, Array, Array]:
    """Each line's centre and half width in cm⁻¹, and the weight of its shape."""
    share, partition = np.array([GASES[number] for number in lines.molecule]).T
    share = np.where(lines.molecule == WATER, water, share * (1 - water))
    atmospheres = pressure / 101325
    cooling = 296 / temperature
    per_kelvin = -_SECOND_RADIATION * lines.wavenumber
    intensity = (
        lines.intensity
        * cooling**partition
        * np.exp(-_SECOND_RADIATION * lines.lower_energy * (1 / temperature - 1 / 296))
        * (np.expm1(per_kelvin / temperature) / np.expm1(per_kelvin / 296))
    )
    molecules_per_cm3 = pressure / (_BOLTZMANN * temperature) * 1e-6
    width = lines.air_width * (1 - share) + lines.self_width * share
    width = width * atmospheres * cooling**lines.width_exponent
    weight = share * molecules_per_cm3 * intensity * width / (np.pi * lines.wavenumber**2)
    centre = lines.wavenumber + lines.shift * atmospheres
    # The shape's second term is a mirror line at the negative frequency.
    return np.concatenate([centre, -centre]), np.tile(width, 2), np.tile(weight, 2)
