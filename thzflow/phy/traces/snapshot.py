"""The paths of one instant."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.linalg import Array

MAX_BYTES = 256 << 20


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Complex gains at the carrier, delays in seconds, and (azimuth, zenith) in radians, (2, P)."""

    gains: Array
    delays: Array
    arrival: Array
    departure: Array

    def cosines(self, rx_azimuth: float, tx_azimuth: float) -> tuple[Array, Array]:
        """cos θ at each end, for arrays along y that are then turned about z."""
        rx, tx = (
            np.sin(zenith) * np.sin(azimuth - turn)
            for (azimuth, zenith), turn in (
                (self.arrival, rx_azimuth),
                (self.departure, tx_azimuth),
            )
        )
        return rx, tx


def from_decibels(gain_db: Array, phase: Array) -> Array:
    """Complex amplitudes. No real gain is near the limit, which only keeps the power finite."""
    gains: Array = 10 ** (np.minimum(gain_db, 1000) / 20) * np.exp(1j * phase)
    return gains
