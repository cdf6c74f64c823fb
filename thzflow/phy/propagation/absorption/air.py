"""What humid air does to a wave: it absorbs, by lines and continua, and turns the phase."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from thzflow.common.errors import InputError
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.absorption import table
from thzflow.phy.propagation.absorption.causal import minimum_phase
from thzflow.phy.propagation.absorption.lines import Lines, line_absorption, line_phase

_CONTINUUM_PEAK_GHZ = 3000.0
"""The continua's formulas rise with f², which holds up to here."""
_CONTINUUM_END_GHZ = 4500.0
"""Past this they fall, as water's band of lines ends."""
_CONTINUUM_DECAY_GHZ = 2500.0
"""Within this they fall by 1 / e."""


@dataclass(frozen=True)
class Air:
    """Air at `temperature` (K) and total `pressure` (Pa), with a volume fraction of `water`."""

    temperature: float = 296.0
    pressure: float = 101325.0
    water: float = 0.01

    def absorption(self, frequencies_hz: ArrayLike, lines: Lines | None = None) -> Array:
        """Power lost in dB/km. Without `lines`, the shipped table stands in for them."""
        frequencies = np.asarray(frequencies_hz, float)
        flat = frequencies.ravel()
        if lines is not None:
            resonant = line_absorption(lines, flat, self.temperature, self.pressure, self.water)
        else:
            _require_table(self, frequencies)
            resonant = table.interpolate(flat, self.temperature, self.pressure, self.water)
        total: Array = resonant.reshape(frequencies.shape) + _continuum(self, frequencies)
        return total

    def phase(self, frequencies_hz: ArrayLike, lines: Lines | None = None) -> Array:
        """The phase in rad/km that causality adds to `absorption`, so that a wave has exp(j·phase).

        It lacks the part that is the same delay at all frequencies, from ultraviolet lines.
        """
        frequencies = np.asarray(frequencies_hz, float)
        if lines is None:
            _require_table(self, frequencies)
        grid, phases = _phase_table(self, with_lines=lines is None)
        phase: Array = np.interp(frequencies, grid, phases)
        if lines is not None:
            flat = frequencies.ravel()
            resonant = line_phase(lines, flat, self.temperature, self.pressure, self.water)
            phase += resonant.reshape(frequencies.shape)
        return phase

    def beyond_table(self, frequencies_hz: ArrayLike) -> tuple[str, str] | None:
        """The quantity that the shipped table does not cover and a message, if there is one."""
        frequencies = np.asarray(frequencies_hz, float)
        return table.out_of_range(frequencies, self.temperature, self.pressure, self.water)

    def doubt(self, frequencies_hz: ArrayLike, lines: Lines | None = None) -> str | None:
        """Why the absorption at these frequencies may be far off, if it may."""
        frequencies = np.asarray(frequencies_hz, float)
        remedy = "Give HITRAN lines that reach 0.75 THz past the band on either side."
        if lines is not None:
            low, high = lines.band_hz
            if frequencies.min() < low or frequencies.max() > high:
                reach = f"the HITRAN lines run from {low / 1e12:.4g} to {high / 1e12:.4g} THz"
                return f"{reach}, and the absorption outside that may be far too low. {remedy}"
        elif frequencies.max() > table.TRUSTED_HZ:
            limit = f"above {table.TRUSTED_HZ / 1e12:g} THz"
            return f"{limit} the shipped absorption can be three times too low. {remedy}"
        return None


def _require_table(air: Air, frequencies_hz: Array) -> None:
    if problem := air.beyond_table(frequencies_hz):
        _, message = problem
        raise InputError(message)


def _continuum(air: Air, frequencies_hz: Array) -> Array:
    """Rosenkranz's water continuum and the dry continuum of ITU-R P.676, in dB/km."""
    past_the_end = np.maximum(frequencies_hz / 1e9 - _CONTINUUM_END_GHZ, 0)
    ghz = np.minimum(frequencies_hz / 1e9, _CONTINUUM_PEAK_GHZ)
    theta = 300 / air.temperature
    vapour = air.pressure * air.water / 100
    dry = air.pressure / 100 - vapour
    wet = 4.343 * (5.96e-10 * dry * theta**3 + 1.42e-8 * vapour * theta**7.5) * vapour
    width = 5.6e-4 * (dry + vapour) * theta**0.8
    debye = 6.14e-5 / (width * (1 + (ghz / width) ** 2))
    nitrogen = 1.4e-12 * dry * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    continuum: Array = (wet + 0.182 * dry * theta**2 * (debye + nitrogen)) * ghz**2
    return np.asarray(continuum * np.exp(-past_the_end / _CONTINUUM_DECAY_GHZ))


@lru_cache(8)
def _phase_table(air: Air, with_lines: bool) -> tuple[Array, Array]:
    """Frequencies, and the phase of the continua there, with that of the shipped lines or not."""

    def loss_db(frequencies: Array) -> Array:
        loss = _continuum(air, frequencies)
        if with_lines:
            loss += table.interpolate(frequencies, air.temperature, air.pressure, air.water)
        return loss

    return minimum_phase(loss_db)
