"""The matrices of single paths, without building them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thzflow.phy.factors import Factors, Matrices
from thzflow.phy.linalg import Array, chunks, hermitian, power

_SOLVED_AT_ONCE, _ITERATIONS = 500, 20
"""More terms than this are fitted in so many steps, at a cost that is linear in their number."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Term p of bin k is rx[k, :, p] · tx[k, :, p]ᴴ + shares[k, p] · wave[k].

    Only a spherical direct path has a share of the `wave`, and it has nothing else. Of several
    `users`, a term has only the wave's columns of its own `user`.
    """

    rx: Array
    tx: Array
    shares: Array
    wave: Matrices | None = None
    user: Array | None = None
    users: int = 1

    def scaled(self, gains: Array) -> "Terms":
        """Each term times its gain (K, P)."""
        return replace(self, rx=self.rx * gains[:, None], shares=self.shares * gains)

    def chosen(self, terms: Array) -> "Terms":
        parts = self.rx[..., terms], self.tx[..., terms], self.shares[:, terms]
        return Terms(*parts, self.wave, None if self.user is None else self.user[terms], self.users)

    def in_bins(self, bins: slice) -> "Terms":
        wave = None if self.wave is None else self.wave[bins]
        return replace(
            self, rx=self.rx[bins], tx=self.tx[bins], shares=self.shares[bins], wave=wave
        )

    def joined(self, *others: "Terms") -> "Terms":
        """These terms, and then others with the same wave."""
        parts = zip(*((each.rx, each.tx, each.shares) for each in (self, *others)), strict=True)
        rx, tx, shares = (np.concatenate(part, axis=-1) for part in parts)
        users = [each.user for each in (self, *others) if each.user is not None]
        return Terms(
            rx, tx, shares, self.wave, np.concatenate(users) if users else None, self.users
        )

    def total(self) -> Factors:
        """Their sum."""
        if self.wave is None:
            return Factors(self.rx, self.tx)
        sums = sum(shares.sum(1)[:, None, None] * columns for shares, columns in self._by_user())
        return Factors(self.rx, self.tx, self.wave * sums)

    def waves(self) -> Iterator[tuple[slice, Array, Array]]:
        """Each user's wave a few bins at a time, with the terms' shares of it, if there are any."""
        if self.wave is not None and self.shares.any():
            for bins in chunks(len(self.rx), self.rx.shape[1] * self.tx.shape[1]):
                wave = self.wave[bins]
                for shares, columns in self._by_user():
                    yield bins, wave if self.user is None else wave * columns, shares[bins]

    def overlaps(self) -> Array:
        """Their inner products with each other, (K, P, P)."""
        overlaps: Array = (hermitian(self.rx) @ self.rx) * (hermitian(self.tx) @ self.tx).conj()
        for bins, wave, shares in self.waves():
            own = shares.conj() * power(wave).sum((1, 2))[:, None] / 2
            half = (self._matched(wave, bins) + own)[..., None] * shares[:, None]
            overlaps[bins] += half + hermitian(half)
        return overlaps

    def inner(self, matrices: Array) -> Array:
        """Their inner products with a matrix in each bin: (K, N_R, N_T) -> (K, P)."""
        products = self._matched(matrices, slice(None))
        for bins, wave, shares in self.waves():
            products[bins] += shares.conj() * (wave.conj() * matrices[bins]).sum((1, 2))[:, None]
        return products

    def fit(self, matrix: Array) -> Array:
        """The gains (P,) with which the terms of a single bin best give `matrix`."""
        waves = list(self.waves())

        def matched(values: Array) -> Array:
            products: Array = self._matched(values.reshape(1, *matrix.shape), slice(None))[0]
            return products + sum(each[0].conj() * np.vdot(wave, values) for _, wave, each in waves)

        if (count := self.rx.shape[2]) <= _SOLVED_AT_ONCE:
            return np.linalg.solve(self.overlaps()[0] + 1e-10 * np.eye(count), matched(matrix))
        from scipy.sparse.linalg import LinearOperator, lsqr

        def summed(gains: Array) -> Array:
            return self.scaled(gains.reshape(1, -1)).total().matrix.flatten()

        terms: Any = LinearOperator((matrix.size, count), summed, matched, dtype=complex)
        return lsqr(terms, matrix.ravel(), iter_lim=_ITERATIONS)[0]

    def _by_user(self) -> Iterator[tuple[Array, Array | float]]:
        """Each user's shares, and a mask of its columns."""
        if self.user is None:
            yield self.shares, 1.0
            return
        for user, columns in enumerate(
            np.eye(self.users).repeat(self.tx.shape[1] // self.users, 1)
        ):
            yield self.shares * (self.user == user), columns

    def _matched(self, matrices: Array, bins: slice) -> Array:
        products: Array = (self.rx[bins].conj() * (matrices @ self.tx[bins])).sum(1)
        return products
