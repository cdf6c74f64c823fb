"""The air between the two ends of a link."""

from typing import Any

import numpy as np

from thzflow.phy import Air, Array

_POINTS = 257
"""Frequencies over the band, at which the air's delay is judged."""


class Atmosphere:
    """The `air` over a `band` (its two edges), with a user's `lines` or None for the shipped ones.

    A link asks for the same frequencies in every frame, so the spectra are kept.
    """

    def __init__(self, air: Air, lines: Any, band: Array) -> None:
        self._air = air
        self._lines = lines
        self._band = np.linspace(band[0], band[1], _POINTS)
        self._losses: dict[bytes, Array] = {}
        self._phases: dict[bytes, Array] = {}

    def loss_db(self, frequencies: Array, metres: float) -> Array:
        """The power that is absorbed on the way."""
        key = frequencies.tobytes()
        if key not in self._losses:
            self._losses[key] = self._air.absorption(frequencies, self._lines)
        return self._losses[key] * metres / 1000

    def phase(self, frequencies: Array, metres: float) -> Array:
        """The radians by which the air turns each frequency, beyond a constant and a delay.

        A receiver takes its timing from what arrives. So the straight line that follows the phase
        best, weighed by the power that arrives, is taken out.
        """
        loss_db = self.loss_db(self._band, metres)
        amplitude = 10 ** (-(loss_db - loss_db.min()) / 20)
        weights = np.maximum(amplitude, 1e-6)
        line = np.polynomial.Polynomial.fit(self._band, self._per_km(self._band), 1, w=weights)
        return np.asarray((self._per_km(frequencies) - line(frequencies)) * metres / 1000)

    def _per_km(self, frequencies: Array) -> Array:
        key = frequencies.tobytes()
        if key not in self._phases:
            self._phases[key] = self._air.phase(frequencies, self._lines)
        return self._phases[key]
