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
    tx: Array
    rest: Matrices | None = None

    @classmethod
    def of(cls, channel: "Array | Factors") -> "Factors":
        """Factors as they are, or a matrix (K, N_R, N_T) as their `rest`."""
        if isinstance(channel, Factors):
            return channel
        bins, rx, tx = channel.shape
        return cls(np.empty((bins, rx, 0)), np.empty((bins, tx, 0)), channel)

    @property
    def shape(self) -> tuple[int, int, int]:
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
            for bins in _bin_chunks(self) if self.rest is not None else ():
                matrix[bins] += self._rest(bins)
        matrix.flags.writeable = False
        return matrix

    def __mul__(self, factor: complex) -> "Factors":
        return Factors(self.rx * factor, self.tx, None if self.rest is None else self.rest * factor)

    def __matmul__(self, columns: Array) -> Array:
        """H[k] · columns, for columns (N_T, C) or (K, N_T, C)."""
        if isinstance(self.rest, np.ndarray) and not self.rx.size:
            return np.asarray(self.rest @ columns)
        product: Array = self.rx @ (hermitian(self.tx) @ columns)
        for bins in _bin_chunks(self) if self.rest is not None else ():
            product[bins] += self._rest(bins) @ (columns[bins] if columns.ndim == 3 else columns)
        return product

    def inner(self, other: "Factors") -> complex:
        """Σ_k ⟨H[k], other[k]⟩, with this one conjugated."""
        if self.rest is None and other.rest is None:
            rx, tx = hermitian(self.rx) @ other.rx, hermitian(self.tx) @ other.tx
            return complex(np.vdot(tx, rx))
        size = self.shape[1] * self.shape[2]
        parts = zip(in_parts(self, size), in_parts(other, size), strict=True)
        return complex(sum(np.vdot(a.matrix, b.matrix) for (_, a), (_, b) in parts))

    def by_user(self, users: int) -> list["Factors"]:
        """Each user's own columns of H = [H_1 … H_U]."""
        if users == 1:
            return [self]
        rests = [None] * users if self.rest is None else np.split(self.rest[:], users, 2)
        parts = []
        for tx, rest in zip(np.split(self.tx, users, 1), rests, strict=True):
            own = tx.any((0, 1))
            parts.append(Factors(self.rx[..., own], tx[..., own], rest))
        return parts

    def rows(self) -> Array:
        """As few rows (K, r, N_T) as have the same HᴴH, and so the same singular values."""
        if self.rest is not None:
            return self.matrix
        rows: Array = np.linalg.qr(self.rx, "r") @ hermitian(self.tx)
        return rows

    @cached_property
    def energies(self) -> Array:
        """‖H[k]‖² of each bin."""
        return np.concatenate([power(part.rows()).sum((1, 2)) for _, part in in_parts(self)])

    def distance(self, other: "Factors") -> float:
        """Σ_k ‖H[k] - other[k]‖²."""
        if other is self:
            return 0.0
        if self.rest is None and other.rest is None:
            both = Factors(np.dstack([self.rx, -other.rx]), np.dstack([self.tx, other.tx]))
            return float(both.energies.sum())
        size = self.shape[1] * self.shape[2]
        parts = zip(in_parts(self, size), in_parts(other, size), strict=True)
        return float(sum(power(a.matrix - b.matrix).sum() for (_, a), (_, b) in parts))

    def _rest(self, bins: slice) -> Array:
        assert self.rest is not None
        return self.rest[bins]


def side_by_side(users: Sequence[Factors]) -> Factors:
    """H = [H_1 … H_U]."""
    own = np.eye(len(users)).repeat([each.tx.shape[2] for each in users], 1)
    tx = np.dstack([each.tx for each in users])
    tx = np.concatenate([tx * mask for mask in own], axis=1)
    rest = None
    if any(each.rest is not None for each in users):
        rest = np.dstack([np.zeros(u.shape) if u.rest is None else u.rest[:] for u in users])
    return Factors(np.dstack([each.rx for each in users]), tx, rest)


class LazyMatrix:
    """A field that takes a matrix or factors, and always reads as the matrix."""

    def __get__(self, holder: object, owner: Any = None) -> Array:
        if holder is None:
            raise AttributeError("channel")  # So the field has no default.
        given: Array | Factors = vars(holder)["channel"]
        return given.matrix if isinstance(given, Factors) else given

    def __set__(self, holder: object, value: Array | Factors) -> None:
        vars(holder)["channel"] = value


def in_parts(channel: Factors, cost: int = 0) -> Iterator[tuple[slice, Factors]]:
    """A few bins at a time, for work that needs `cost` values in each."""
    for bins in _bin_chunks(channel, cost):
        rest = None if channel.rest is None else channel.rest[bins]
        yield bins, Factors(channel.rx[bins], channel.tx[bins], rest)


def by_antenna(channel: Factors, rx: Array, tx: Array) -> Factors:
    """diag(rx) · H[k] · diag(tx)."""
    rest = None if channel.rest is None else channel.rest * np.outer(rx, tx)
    return Factors(channel.rx * rx[:, None], channel.tx * tx.conj()[:, None], rest)


def is_finite(channel: Factors) -> bool:
    arrays = [channel.rx, channel.tx] + [channel.rest] * isinstance(channel.rest, np.ndarray)
    return all(np.isfinite(np.asarray(each)).all() for each in arrays)


def _bin_chunks(channel: Factors, cost: int = 0) -> list[slice]:
    bins, rx, tx = channel.shape
    return chunks(bins, max(cost, rx * tx * (channel.rest is not None)))
