"""Each delay component as if it were seen at every antenna, in white noise of the right power."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.estimation.clusters.power_map import PowerMap
from thzflow.phy.estimation.clusters.solver import measurements
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power

_MOST_ROUNDS = 200
_SETTLED = 0.003
"""The noise depends on the gains that are fitted, and those on the noise. They are worked out in
turn until the noise changes by less than this share."""
_FULLEST = 1 - 1e-6
"""The share of the measurements that gains can use up."""


@dataclass(frozen=True, eq=False)
class Sounding:
    """How much the pilots can tell."""

    snrs: Array
    """(L,): of one entry of each component under a flat map, if all else were known"""
    entries: int
    """N_R · N_T"""
    beam_pairs: float
    """The different pairs of a transmit and a receive beam. No component has more measurements."""
    outputs: int
    """The measurements of all bins"""
    mixing: float
    """0 if all bins have the same pilots, which keeps the components apart, and else nearly 1"""

    @classmethod
    def of(cls, pilots: Sensing, snrs: Array) -> "Sounding":
        by_block = pilots.sent.swapaxes(0, 1)
        sizes = np.linalg.svd(by_block, compute_uv=False)
        tx_beams = max(np.count_nonzero(sizes > 1e-3 * sizes[:, :1]) / len(sizes), 1)
        return cls(
            snrs=np.maximum(snrs, 1e-30),
            entries=pilots.rx_array.antennas * pilots.tx_array.antennas,
            beam_pairs=measurements(pilots) * tx_beams,
            outputs=measurements(pilots) * len(pilots.y),
            mixing=1 - 1 / tx_beams,
        )

    def noises(self, powers: Array) -> Array:
        """The noise (L,) in which modes with the prior variances `powers` (L, modes) are seen.

        It is the thermal noise, and the errors of the other gains. It starts as if none of those
        could be estimated, and falls from there.
        """
        thermal = 1 / self.snrs
        received = powers.sum(1) * self.snrs
        noises = thermal * (1 + received / self.beam_pairs + received.sum() / self.outputs)
        for _ in range(_MOST_ROUNDS):
            fitted = (powers / (powers + noises[:, None])).sum(1)
            before = noises
            noises = thermal + (1 - self._kept_shares(fitted)) * before
            if np.abs(noises / before - 1).max() < _SETTLED:
                break
        return np.asarray(noises)

    def _kept_shares(self, fitted: Array) -> Array:
        """Of `snrs`, when so many gains (L,) are fitted. Each uses up one measurement."""
        of_own = _free_share(fitted, self.beam_pairs)
        if self.beam_pairs <= self.entries:  # A full sweep would lose nothing.
            of_own /= _free_share(fitted, self.entries)
        return np.asarray(of_own * _free_share(fitted.sum(), self.outputs) ** self.mixing)

    def crowding(self, fitted: Array) -> float:
        """What that adds to the log-determinant, as it does for random beams."""
        nats = _crowding(fitted, self.beam_pairs)
        if self.beam_pairs <= self.entries:
            nats -= _crowding(fitted, self.entries)
        # Gains that use up nearly all outputs crowd each other however little the pilots mix them.
        fullness = min(fitted.sum() / self.outputs, 1)
        weight = self.mixing + (1 - self.mixing) * fullness**2 / 2
        return float(nats + weight * _crowding(fitted.sum(), self.outputs))


class Modes:
    """The eigenvectors of each component's prior covariance: products of the two ends'."""

    def __init__(
        self, power_map: PowerMap, rx_atoms: Array, tx_atoms: Array, sounding: Sounding
    ) -> None:
        self._rx_atoms = rx_atoms
        self._tx_atoms = tx_atoms
        self._sounding = sounding
        self._rx = _EndModes(rx_atoms, power_map.rx)
        self._tx = _EndModes(tx_atoms, power_map.tx)
        self._powers = self._rx.powers[:, :, None] * self._tx.powers[:, None]
        """(L, N_R, N_T): each mode's prior variance"""

        self._noise = sounding.noises(self._powers.reshape(len(self._powers), -1))[:, None, None]
        self._fitted = (self._powers / (self._powers + self._noise)).sum((1, 2))
        self._weights = (1 / (self._powers + self._noise)).astype(rx_atoms.real.dtype)
        self.fitted = float(self._fitted.sum())
        """How many gains the pilots determine"""

    def solve(self, values: Array) -> Array:
        """The posterior covariance of x, times `values` (L, G_R, G_T)."""
        in_modes = self._rx.mixtures @ values @ hermitian(self._tx.mixtures)
        return np.asarray(values - self._from_modes(in_modes * self._weights))

    def explaining(self, gains: Array) -> Array:
        """An x whose channel is about that of these `gains` (L, G_R, G_T)."""
        channel = self._rx_atoms @ gains @ hermitian(self._tx_atoms)
        in_modes = hermitian(self._rx.vectors) @ channel @ self._tx.vectors
        weights = self._powers / (self._powers**2 + self._noise**2 / 100 + 1e-300)
        return self._from_modes(in_modes * weights.astype(self._weights.dtype))

    def freedoms(self) -> Array:
        """The share of each cell's gain that the pilots determine, (L, G_R, G_T)."""
        rx = power(self._rx.mixtures).swapaxes(1, 2)
        return np.asarray(rx @ self._weights @ power(self._tx.mixtures), float)

    def errors(self) -> Array:
        """The expected ‖error‖² of each component, (L,)."""
        errors: Array = self._noise[:, 0, 0] * self._fitted
        return errors

    def log_determinant(self) -> float:
        """Of the covariance of all measurements."""
        alone = np.log1p(self._powers / self._noise).sum()
        return float(alone + self._sounding.crowding(self._fitted))

    def _from_modes(self, in_modes: Array) -> Array:
        x: Array = hermitian(self._rx.mixtures) @ in_modes @ self._tx.mixtures
        return x


class _EndModes:
    """For one end's `atoms` (N, G) and its factor (L, G) of the map."""

    def __init__(self, atoms: Array, factor: Array) -> None:
        roots = atoms * np.sqrt(factor)[:, None]
        powers, vectors = np.linalg.eigh(roots @ hermitian(roots))
        self.powers: Array = np.maximum(powers, 0)
        """(L, N)"""
        self.vectors: Array = vectors.astype(atoms.dtype)
        """(L, N, N)"""
        self.mixtures: Array = (hermitian(vectors) @ roots).astype(atoms.dtype)
        """(L, N, G): what each cell adds to each mode"""


def _free_share(fitted: Array | float, count: float) -> Array:
    return np.asarray(1 - np.minimum(fitted / count, _FULLEST))


def _crowding(fitted: Array | float, count: float) -> float:
    free = _free_share(fitted, count)
    return float(np.sum(-count * (np.log(free) + 1 - free)))
