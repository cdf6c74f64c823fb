"""Reflection from rough surfaces."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.arrays.array import SPEED_OF_LIGHT
from thzflow.phy.linalg import Array

_VACUUM_PERMITTIVITY = 8.8541878128e-12


@dataclass(frozen=True)
class Material:
    """A surface of conductivity `conductivity` · f^`exponent` S/m, with f in GHz.

    `permittivity` is relative, `roughness` is the standard deviation of the height in metres,
    and `valid_hz` is the band for which the figures were measured.
    """

    permittivity: complex
    conductivity: float = 0.0
    exponent: float = 0.0
    roughness: float = 0.0
    valid_hz: tuple[float, float] = (0.0, np.inf)

    def reflection(self, incidence: Array | float, frequencies_hz: Array) -> Array:
        """Fresnel's coefficient (electric field along the surface) times Rayleigh's factor.

        `incidence` is in radians from the normal, and broadcasts against the frequencies.
        """
        conductivity = self.conductivity * (frequencies_hz / 1e9) ** self.exponent
        loss = conductivity / (2 * np.pi * frequencies_hz * _VACUUM_PERMITTIVITY)
        cosine = np.cos(incidence)
        refracted = np.sqrt(self.permittivity - 1j * loss - np.sin(incidence) ** 2)
        phase_spread = 4 * np.pi * frequencies_hz * self.roughness * cosine / SPEED_OF_LIGHT
        fresnel = (cosine - refracted) / (cosine + refracted)
        coefficient: Array = fresnel * np.exp(-0.5 * phase_spread**2)
        return coefficient


# The paper gives its surfaces' roughness and no refractive index. This common one is assumed.
_PLASTER = (2.24 - 0.025j) ** 2

# The building materials are those of ITU-R P.2040, as tabulated in Sionna RT 2.2.
MATERIALS = {
    "plaster_fine": Material(_PLASTER, roughness=0.05e-3),
    "plaster_medium": Material(_PLASTER, roughness=0.13e-3),
    "plaster_coarse": Material(_PLASTER, roughness=0.15e-3),
    "concrete": Material(5.17, 0.0145, 1.09, valid_hz=(110e9, 330e9)),
    "brick": Material(4.15, 0.0006, 1.5712, valid_hz=(110e9, 330e9)),
    "plasterboard": Material(2.65, 0.0002, 1.598, valid_hz=(100e9, 400e9)),
    "wood": Material(2.1183, 0.0055, 1.1113, valid_hz=(100e9, 400e9)),
    "glass": Material(5.79, 0.0004, 1.658, valid_hz=(220e9, 450e9)),
}
"""The materials that a flowgraph can name."""
