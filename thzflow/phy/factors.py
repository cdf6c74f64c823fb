"""A channel that is kept as the factors of its paths, and is built only when someone asks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from thzflow.common.errors import InputError
from thzflow.common.memory import memory_shortage
from thzflow.phy.linalg import Array, chunks, hermitian, power


class Matrices(Protocol):
    """A matrix for each bin: an array (K, N_R, N_T), or something that computes them."""

    def __getitem__(self, bins: slice, /) -> Array: ...

    def __mul__(self, factor: complex | Array, /) -> "Matrices": ...


@dataclass(frozen=True, eq=False)
class Factors:
    """H[k] = rx[k] · tx[k]ᴴ + rest[k], with `rx` (K, N_R, P) and `tx` (K, N_T, P).

    `rest` is whatever is not of low rank, if there is any.
    """

    rx: Array
    """(K, N_R, P): the left factors"""
    tx: Array
    """(K, N_T, P): the right factors"""
    rest: Matrices | None = None
    """(K, N_R, N_T): an array, or something that computes `rest[bins]` when it is asked"""

    @classmethod
    def of(cls, channel: "Array | Factors") -> "Factors":
        """Factors as they are, or a matrix (K, N_R, N_T) as their `rest`."""
        if isinstance(channel, Factors):
            return channel
        bins, rx, tx = channel.shape
        return cls(np.empty((bins, rx, 0)), np.empty((bins, tx, 0)), channel)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(K, N_R, N_T)."""
        return len(self.rx), self.rx.shape[1], self.tx.shape[1]

    @cached_property
    def matrix(self) -> Array:
        """H, (K, N_R, N_T), read-only."""
        if isinstance(self.rest, np.ndarray) and not self.rx.size:
            matrix = self.rest.view()
        else:
            if shortage := memory_shortage(16 * np.prod(self.shape, dtype=float)):
                remedy = "Use fewer antennas or subcarriers, or a block that takes `.factors`."
                raise InputError(f"the channel's whole matrix {shortage}. {remedy}")
            matrix = self.rx.astype(complex, copy=False) @ hermitian(self.tx)
            if self.rest is not None:
                for bins in _bin_chunks(self):
                    matrix[bins] += self.rest[bins]
        matrix.flags.writeable = False
        return matrix

    def __mul__(self, factor: complex) -> "Factors":
        if self.rest is None:
            return Factors(self.rx * factor, self.tx)
        return Factors(self.rx * factor, self.tx, self.rest * factor)

    def __matmul__(self, columns: Array) -> Array:
        """H[k] · columns, for columns (N_T, C) or (K, N_T, C)."""
        if isinstance(self.rest, np.ndarray) and not self.rx.size:
            return np.asarray(self.rest @ columns)
        product: Array = self.rx @ (hermitian(self.tx) @ columns)
        if self.rest is not None:
            in_each_bin = columns.ndim == 3
            for bins in _bin_chunks(self):
                product[bins] += self.rest[bins] @ (columns[bins] if in_each_bin else columns)
        return product

    def inner(self, other: "Factors") -> complex:
        """Σ_k ⟨H[k], other[k]⟩, with this one conjugated."""
        if self.rest is None and other.rest is None:
            rx = hermitian(self.rx) @ other.rx
            tx = hermitian(self.tx) @ other.tx
            return complex(np.vdot(tx, rx))
        return complex(sum(np.vdot(ours, theirs) for ours, theirs in _matrices(self, other)))

    def by_user(self, users: int) -> list["Factors"]:
        """Each user's own columns of H = [H_1 … H_U]."""
        if users == 1:
            return [self]
        rests: Sequence[Array | None] = [None] * users
        if self.rest is not None:
            rests = np.split(self.rest[:], users, axis=2)
        parts = []
        for tx, rest in zip(np.split(self.tx, users, axis=1), rests, strict=True):
            own_paths = tx.any(axis=(0, 1))
            parts.append(Factors(self.rx[..., own_paths], tx[..., own_paths], rest))
        return parts

    def rows(self) -> Array:
        """As few rows (K, r, N_T) as have the same HᴴH, and so the same singular values."""
        if self.rest is not None:
            return self.matrix
        rows: Array = np.linalg.qr(self.rx, "r") @ hermitian(self.tx)
        return rows

    @cached_property
    def energies(self) -> Array:
        """‖H[k]‖² of each bin, (K,)."""
        return np.concatenate([power(part.rows()).sum((1, 2)) for _, part in in_parts(self)])

    def distance(self, other: "Factors") -> float:
        """Σ_k ‖H[k] - other[k]‖²."""
        if other is self:
            return 0.0
        if self.rest is None and other.rest is None:
            both = Factors(np.dstack([self.rx, -other.rx]), np.dstack([self.tx, other.tx]))
            return float(both.energies.sum())
        return float(sum(power(ours - theirs).sum() for ours, theirs in _matrices(self, other)))


def side_by_side(users: Sequence[Factors]) -> Factors:
    """H = [H_1 … H_U]."""
    bins, rx_antennas, _ = users[0].shape
    rx = np.dstack([each.rx for each in users])
    tx_antennas = sum(each.tx.shape[1] for each in users)
    tx = np.zeros((bins, tx_antennas, rx.shape[2]), complex)
    rest = None
    columns = paths = slice(0, 0)
    for each in users:
        columns = slice(columns.stop, columns.stop + each.tx.shape[1])
        paths = slice(paths.stop, paths.stop + each.tx.shape[2])
        tx[:, columns, paths] = each.tx
        if each.rest is not None:
            if rest is None:
                rest = np.zeros((bins, rx_antennas, tx_antennas), complex)
            rest[..., columns] = each.rest[:]
    return Factors(rx, tx, rest)


class LazyMatrix:
    """The field `channel` of an item. It takes a matrix or factors, and reads as the matrix.

    What was given stays in the item's own dictionary, under the same name.
    """

    def __get__(self, item: object, owner: Any = None) -> Array:
        if item is None:
            raise AttributeError("channel")  # So the field has no default.
        given: Array | Factors = item.__dict__["channel"]
        if isinstance(given, Factors):
            return given.matrix
        return given

    def __set__(self, item: object, value: Array | Factors) -> None:
        item.__dict__["channel"] = value


def in_parts(channel: Factors, cost: int = 0) -> Iterator[tuple[slice, Factors]]:
    """A few bins at a time, for work that needs `cost` values in each."""
    for bins in _bin_chunks(channel, cost):
        rest = None if channel.rest is None else channel.rest[bins]
        yield bins, Factors(channel.rx[bins], channel.tx[bins], rest)


def by_antenna(channel: Factors, rx: Array, tx: Array) -> Factors:
    """diag(rx) · H[k] · diag(tx), for a gain at each antenna: (N_R,) and (N_T,)."""
    rest = None if channel.rest is None else channel.rest * np.outer(rx, tx)
    return Factors(channel.rx * rx[:, None], channel.tx * tx.conj()[:, None], rest)


def is_finite(channel: Factors) -> bool:
    """Whether all stored values are finite. A `rest` that is computed on demand has none."""
    stored = [channel.rx, channel.tx]
    if isinstance(channel.rest, np.ndarray):
        stored.append(channel.rest)
    return all(np.isfinite(each).all() for each in stored)


def _matrices(first: Factors, second: Factors) -> Iterator[tuple[Array, Array]]:
    """The matrices of both, a few bins at a time."""
    _, rx, tx = first.shape
    parts = zip(in_parts(first, rx * tx), in_parts(second, rx * tx), strict=True)
    for (_, of_first), (_, of_second) in parts:
        yield of_first.matrix, of_second.matrix


def _bin_chunks(channel: Factors, cost: int = 0) -> list[slice]:
    bins, rx, tx = channel.shape
    if channel.rest is not None:
        cost = max(cost, rx * tx)
    return chunks(bins, cost)
