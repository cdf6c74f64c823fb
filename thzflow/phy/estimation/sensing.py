"""The whitened sensing model that all estimators share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.bins import Bins, sounded_bins
from thzflow.phy.linalg import Array, hermitian, power, whiteners
from thzflow.phy.propagation.terms import Terms

MAX_SNR = 1e10
"""Less noise than this leaves is taken as this much, which keeps every solver well posed."""


def whiten(
    received: Array, combiners: Array, noise_variance: float, colouring: Array | None = None
) -> tuple[Array, Array]:
    """Outputs (K, M, R) with unit white noise, and the rows (M, R, N_R) that give them.

    `received` is (M, K, R) and `combiners` (M, N_R, R). The noise is white at the antennas, unless
    `colouring` (M, R, R) gives its covariance after the combiners, in units of `noise_variance`.
    """
    if colouring is None:
        colouring = hermitian(combiners) @ combiners
    whitening = whiteners(colouring)
    white = received @ whitening.conj()
    mean_power = np.vdot(white, white).real / white.size
    variance = max(noise_variance, mean_power / MAX_SNR)
    if variance == 0:  # Nothing was received, not even noise.
        variance = 1
    scale = 1 / np.sqrt(variance)
    rows = hermitian(combiners @ whitening) * scale
    return np.multiply(white.swapaxes(0, 1), scale, order="C"), rows


@dataclass(frozen=True, eq=False)
class Sensing:
    """outputs[k, m] = rows[m] · H[k] · sent[k, m] + white noise of unit variance.

    On the angle grid, H[k] = A_R X[k] A_Tᴴ, and the model reads y[k] = Ψ[k] x[k] + noise: `y` is
    (K, M·R) and a beamspace channel `x` is (K, G_R·G_T), with atom r · G_T + t for grid points
    r and t. Ψ is a product of two small factors, and only `dense` ever builds it.
    """

    outputs: Array
    """(K, M, R): what the R receive chains got, whitened"""
    rows: Array
    """(M, R, N_R): the whitened combiners, conjugated and transposed"""
    sent: Array
    """(K, M, N_T): what left the transmit antennas"""
    frequencies_hz: Array
    """(K,): each bin's radio frequency"""
    rx_array: AntennaArray
    """The receiver's antennas"""
    tx_array: AntennaArray
    """The antennas of the transmitter, or of all users together"""
    grid_shape: tuple[int, ...]
    """(G_R, G_T)"""
    grids: tuple[Array | Directions | None, Array | Directions | None] = (None, None)
    """The directions at each end, unless they are a line's grid of that many points"""

    @property
    def y(self) -> Array:
        """The whitened measurements, (K, M·R)."""
        return self.outputs.reshape(len(self.outputs), -1)

    @cached_property
    def sounded(self) -> Array:
        """Whether anything is sent in each bin, (K,)."""
        return sounded_bins(self.sent)

    def filled(self, channel: Array) -> Array:
        """`channel` (K, ...) with the bins that are not sounded interpolated from the others."""
        return Bins(self.frequencies_hz, self.sounded).filled(channel)

    def interpolated(self, channel: Array) -> tuple[Array, Array]:
        """The same, and the variance (K,) that interpolating adds to the error of one entry."""
        return Bins(self.frequencies_hz, self.sounded).interpolated(channel)

    @cached_property
    def directions(self) -> tuple[Array | Directions, Array | Directions]:
        """The grid of each end, as its array's `steering` takes it."""
        rx_grid, tx_grid = self.grids
        rx_size, tx_size = self.grid_shape
        rx = _grid(self.rx_array, rx_grid, rx_size, departing=False)
        tx = _grid(self.tx_array, tx_grid, tx_size, departing=True)
        return rx, tx

    @cached_property
    def rx_atoms(self) -> Array:
        """A_R, (K, N_R, G_R). Every atom squints with its bin."""
        arrivals, _ = self.directions
        return self.rx_array.steering(arrivals, self.frequencies_hz)

    @cached_property
    def tx_atoms(self) -> Array:
        """A_T, (K, N_T, G_T)."""
        _, departures = self.directions
        return self.tx_array.steering(departures, self.frequencies_hz)

    @cached_property
    def column_energy(self) -> Array:
        """The squared norm of each column of Ψ, (K, G_R·G_T)."""
        energies = []
        for k in range(len(self.outputs)):
            rx, tx = self.factors(k)
            energies.append((power(rx).sum(1).T @ power(tx)).ravel())
        return np.array(energies)

    def factors(self, k: int) -> tuple[Array, Array]:
        """B (M, R, G_R) and T (M, G_T) of bin k: Ψ[(m, i), (r, t)] = B[m, i, r] · T[m, t]."""
        blocks, chains, antennas = self.rows.shape
        rx = self.rows.reshape(-1, antennas) @ self.rx_atoms[k]
        tx = self.sent[k] @ self.tx_atoms[k].conj()
        return rx.reshape(blocks, chains, -1), tx

    def dense(self, k: int, atoms: Array | None = None) -> Array:
        """Ψ[k], (M·R, G_R·G_T), or only its columns `atoms`."""
        rx, tx = self.factors(k)
        if atoms is None:
            columns = rx[..., None] * tx[:, None, None]
        else:
            r, t = np.divmod(atoms, tx.shape[1])
            columns = rx[..., r] * tx[:, None, t]
        matrix: Array = columns.reshape(self.y.shape[1], -1)
        return matrix

    def forward(self, x: Array) -> Array:
        """Ψ x in every bin: (K, G_R·G_T) -> (K, M·R)."""
        return self.measure(self.to_antennas(x))

    def adjoint(self, y: Array) -> Array:
        """Ψᴴ y in every bin: (K, M·R) -> (K, G_R·G_T)."""
        x: Array = hermitian(self.rx_atoms) @ self.back_project(y) @ self.tx_atoms
        return x.reshape(len(x), -1)

    def to_antennas(self, x: Array) -> Array:
        """The channel A_R X A_Tᴴ: (K, G_R·G_T) -> (K, N_R, N_T)."""
        beamspace = x.reshape(len(x), *self.grid_shape)
        channel: Array = self.rx_atoms @ beamspace @ hermitian(self.tx_atoms)
        return channel

    def measure(self, channel: Array) -> Array:
        """Φ h, what a channel gives without noise: (K, N_R, N_T) -> (K, M·R)."""
        arriving = (channel @ self.sent.swapaxes(1, 2)).transpose(2, 1, 0)
        outputs: Array = (self.rows @ arriving).transpose(2, 0, 1)
        return outputs.reshape(len(channel), -1)

    def back_project(self, y: Array) -> Array:
        """Φᴴ y: (K, M·R) -> (K, N_R, N_T)."""
        spread = hermitian(self.rows) @ y.reshape(self.outputs.shape).transpose(1, 2, 0)
        channel: Array = np.ascontiguousarray(spread.transpose(2, 1, 0)) @ self.sent.conj()
        return channel

    def path_columns(self, rx_vectors: Array, tx_vectors: Array) -> Array:
        """What each a_R a_Tᴴ gives: (K, N_R, P) and (K, N_T, P) -> (K, M·R, P)."""
        bins, antennas, paths = rx_vectors.shape
        rx = (self.rows.reshape(-1, antennas) @ rx_vectors).reshape(*self.outputs.shape, paths)
        columns: Array = rx * (self.sent @ tx_vectors.conj())[:, :, None]
        return columns.reshape(bins, self.y.shape[1], paths)

    def term_columns(self, terms: Terms) -> Array:
        """The same for `Paths.terms`, among which a direct path may have several modes."""
        columns = self.path_columns(terms.rx, terms.tx)
        for bins, wave, shares in terms.waves():
            columns[bins] += self.in_bins(bins).measure(wave)[..., None] * shares[:, None]
        return columns

    def in_bins(self, bins: slice | Array) -> "Sensing":
        """The model of some bins."""
        return replace(
            self,
            outputs=self.outputs[bins],
            sent=self.sent[bins],
            frequencies_hz=self.frequencies_hz[bins],
        )

    def extended(self, outputs: Array, rows: Array, sent: Array) -> "Sensing":
        """This model with more blocks, already whitened."""
        return replace(
            self,
            outputs=np.concatenate([self.outputs, outputs], axis=1),
            rows=np.concatenate([self.rows, rows]),
            sent=np.concatenate([self.sent, sent], axis=1),
        )


def _grid(
    array: AntennaArray, given: Array | Directions | None, size: int, departing: bool
) -> Array | Directions:
    """One end's grid. A cosine does not say which end it is of, and a pattern must know that."""
    grid = array.grid(size) if given is None else given
    if array.element is None:
        return grid
    return Directions.of(grid, departing, array.users)
