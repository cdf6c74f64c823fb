"""A channel as a list of paths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.linalg import Array, chunks, hermitian, power

_SOLVED_AT_ONCE, _ITERATIONS = 500, 20
"""More paths than this are fitted in so many steps, at a cost that is linear in their number."""


@dataclass(frozen=True, eq=False)
class Paths:
    """H[k] = Σ_p gains[k, p] · a_R(cos_rx[p]) a_T(cos_tx[p])ᴴ, with `delays` in symbols."""

    cos_rx: Array
    cos_tx: Array
    delays: Array
    gains: Array
    gain_slopes: Array | None = None
    """The derivatives of the gains by the delays, where the pulse is known"""

    @property
    def powers(self) -> Array:
        """Each path's mean |gain|² over the band."""
        powers: Array = power(self.gains).mean(0)
        return powers

    def scaled(self, factor: float | Array) -> "Paths":
        """The paths of a channel `factor` times as large, or each by a factor of its own."""
        slopes = None if self.gain_slopes is None else self.gain_slopes * factor
        return replace(self, gains=self.gains * factor, gain_slopes=slopes)

    def steering(
        self, rx_array: LinearArray, tx_array: LinearArray, frequencies_hz: Array
    ) -> tuple[Array, Array]:
        """a_R (K, N_R, P) and a_T (K, N_T, P)."""
        return (
            rx_array.steering(self.cos_rx, frequencies_hz),
            tx_array.steering(self.cos_tx, frequencies_hz),
        )

    def overlaps(
        self, rx_array: LinearArray, tx_array: LinearArray, frequencies_hz: Array
    ) -> Array:
        """The inner products of the paths' a_R a_Tᴴ with each other, (K, P, P)."""
        rx, tx = self.steering(rx_array, tx_array, frequencies_hz)
        overlaps: Array = (hermitian(rx) @ rx) * (hermitian(tx) @ tx).conj()
        return overlaps

    def channel(self, rx_array: LinearArray, tx_array: LinearArray, frequencies_hz: Array) -> Array:
        """H, (K, N_R, N_T)."""
        bins, antennas = len(frequencies_hz), (rx_array.antennas, tx_array.antennas)
        channel = None
        for part in chunks(len(self.cos_rx), bins * max(antennas)):
            rx = rx_array.steering(self.cos_rx[part], frequencies_hz) * self.gains[:, None, part]
            term = rx @ hermitian(tx_array.steering(self.cos_tx[part], frequencies_hz))
            channel = term if channel is None else np.add(channel, term, out=channel)
        return np.zeros((bins, *antennas), complex) if channel is None else channel

    def fitted_to(
        self, channel: Array, rx_array: LinearArray, tx_array: LinearArray, frequencies_hz: Array
    ) -> "Paths":
        """These directions, with the gains that best give `channel` (K, N_R, N_T)."""
        gains = []
        for matrix, frequency in zip(channel, frequencies_hz, strict=True):
            (rx,), (tx,) = self.steering(rx_array, tx_array, frequency)
            gains.append(_least_squares(matrix, rx, tx))
        return replace(self, gains=np.array(gains))


def _least_squares(matrix: Array, rx: Array, tx: Array) -> Array:
    """The g with the least ‖matrix - rx diag(g) txᴴ‖."""

    def matched(values: Array) -> Array:
        products: Array = (rx.conj() * (values.reshape(matrix.shape) @ tx)).sum(0)
        return products

    if (paths := rx.shape[1]) <= _SOLVED_AT_ONCE:
        overlaps = (hermitian(rx) @ rx) * (hermitian(tx) @ tx).conj()
        return np.linalg.solve(overlaps + 1e-10 * np.eye(paths), matched(matrix))
    from scipy.sparse.linalg import LinearOperator, lsqr

    def summed(gains: Array) -> Array:
        return np.ravel((rx * gains) @ hermitian(tx))

    terms: Any = LinearOperator((matrix.size, paths), summed, matched, dtype=complex)
    return lsqr(terms, matrix.ravel(), iter_lim=_ITERATIONS)[0]
