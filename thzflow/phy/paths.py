"""A channel as a list of paths."""

from dataclasses import dataclass, replace

from thzflow.phy.arrays import LinearArray
from thzflow.phy.linalg import Array, hermitian, power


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
        rx, tx = self.steering(rx_array, tx_array, frequencies_hz)
        channel: Array = (rx * self.gains[:, None]) @ hermitian(tx)
        return channel
