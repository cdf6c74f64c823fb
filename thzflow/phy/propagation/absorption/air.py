"""The absorption of humid air: spectral lines plus the continua."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thzflow.common.errors import InputError
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.absorption import table
from thzflow.phy.propagation.absorption.lines import Lines, line_absorption


@dataclass(frozen=True)
class Air:
    """Air at `temperature` (K) and total `pressure` (Pa), with a volume fraction of `water`."""

    temperature: float = 296.0
    pressure: float = 101325.0
    water: float = 0.01

    def absorption(self, frequencies_hz: ArrayLike, lines: Lines | None = None) -> Array:
        """Power lost in dB/km. Without `lines`, the shipped table stands in for them."""
        frequencies = np.asarray(frequencies_hz, float)
        state = (self.temperature, self.pressure, self.water)
        if lines is not None:
            resonant = line_absorption(lines, frequencies.ravel(), *state)
        elif problem := table.out_of_range(frequencies, *state):
            raise InputError(problem[1])
        else:
            resonant = table.interpolate(frequencies.ravel(), *state)
        total: Array = resonant.reshape(frequencies.shape) + self._continuum(frequencies / 1e9)
        return total

    def beyond_table(self, frequencies_hz: ArrayLike) -> tuple[str, str] | None:
        """The quantity that the shipped table does not cover and a message, if there is one."""
        frequencies = np.asarray(frequencies_hz, float)
        return table.out_of_range(frequencies, self.temperature, self.pressure, self.water)

    def _continuum(self, ghz: Array) -> Array:
        """Rosenkranz's water continuum and the dry continuum of ITU-R P.676, in dB/km."""
        ghz = np.minimum(ghz, 3000.0)
        theta = 300 / self.temperature
        vapour = self.pressure * self.water / 100
        dry = self.pressure / 100 - vapour
        wet = 4.343 * (5.96e-10 * dry * theta**3 + 1.42e-8 * vapour * theta**7.5) * vapour
        width = 5.6e-4 * (dry + vapour) * theta**0.8
        debye = 6.14e-5 / (width * (1 + (ghz / width) ** 2))
        nitrogen = 1.4e-12 * dry * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
        continuum: Array = (wet + 0.182 * dry * theta**2 * (debye + nitrogen)) * ghz**2
        return continuum
