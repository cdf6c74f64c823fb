"""The matrices of single paths, without building them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from thzflow.phy.factors import Factors, Matrices
from thzflow.phy.linalg import Array, chunks, hermitian, power

_SOLVED_AT_ONCE = 500
"""More terms than this are fitted by iteration, at a cost that is linear in their number."""
_ITERATIONS = 20
_RIDGE = 1e-10
"""Lets two terms that are the same share their gain."""


@dataclass(frozen=True, eq=False)
class DirectTerm:
    """The wave of one spherical direct path, and where it belongs among the `Terms`."""

    wave: Matrices
    """(K, N_R, C): its matrices in its own columns"""
    columns: slice
    """Those C columns of H. It is zero in all others."""
    terms: Array
    """(P,): whether each term is a multiple of it"""


@dataclass(frozen=True, eq=False)
class Terms:
    """The P terms that add up to a channel, each a matrix (N_R, N_T) in each of K bins.

    `Paths.terms` gives them, and `Sensing.term_columns` says what the pilots see of each. Term p
    of bin k is rx[k, :, p] · tx[k, :, p]ᴴ. Only a spherical direct path is not of rank one. Its
    `rx` is zero, and its term is shares[k, p] times the matrix of its wave.
    """

    rx: Array
    """(K, N_R, P): the left factors"""
    tx: Array
    """(K, N_T, P): the right factors"""
    shares: Array
    """(K, P): the factor on a direct path's wave, and zero for any other path"""
    _direct: tuple[DirectTerm, ...] = ()

    def scaled(self, gains: Array) -> "Terms":
        """Each term times its gain (K, P)."""
        return replace(self, rx=self.rx * gains[:, None], shares=self.shares * gains)

    def chosen(self, terms: Array) -> "Terms":
        """Those with these indices."""
        direct = tuple(replace(each, terms=each.terms[terms]) for each in self._direct)
        return Terms(self.rx[..., terms], self.tx[..., terms], self.shares[:, terms], direct)

    def in_bins(self, bins: slice) -> "Terms":
        """The same terms in some of the bins."""
        direct = tuple(replace(each, wave=each.wave[bins]) for each in self._direct)
        return Terms(self.rx[bins], self.tx[bins], self.shares[bins], direct)

    def joined(self, *others: "Terms") -> "Terms":
        """These terms and then the others, which come from the same call of `Paths.terms`."""
        return reduce(Terms._followed_by, others, self)

    def total(self) -> Factors:
        """Their sum."""
        if not self._direct:
            return Factors(self.rx, self.tx)
        if len(self._direct) == 1 and self._fills_all_columns(self._direct[0]):
            # A large wave is then still computed only when someone asks for it.
            return Factors(self.rx, self.tx, self._summed(self._direct[0]))
        rest = np.zeros((len(self.rx), self.rx.shape[1], self.tx.shape[1]), complex)
        for each in self._direct:
            rest[..., each.columns] += self._summed(each)[:]
        return Factors(self.rx, self.tx, rest)

    def waves(self) -> Iterator[tuple[slice, Array, Array]]:
        """Each direct path's wave, a few bins at a time.

        It gives the bins, the wave (bins, N_R, N_T), and each term's share of it (bins, P).
        """
        for bins, direct, shares in self._shared_waves():
            wave = direct.wave[bins]
            if not self._fills_all_columns(direct):
                whole = np.zeros((len(wave), self.rx.shape[1], self.tx.shape[1]), complex)
                whole[..., direct.columns] = wave
                wave = whole
            yield bins, wave, shares

    def overlaps(self) -> Array:
        """Their inner products with each other, (K, P, P)."""
        overlaps: Array = (hermitian(self.rx) @ self.rx) * (hermitian(self.tx) @ self.tx).conj()
        for bins, direct, shares in self._shared_waves():
            wave = direct.wave[bins]
            with_wave = _inner(self.rx[bins], self.tx[bins, direct.columns], wave)
            for other in self._direct:
                if other.columns != direct.columns:
                    continue
                if other is direct:
                    product = power(wave).sum((1, 2))
                else:
                    product = (other.wave[bins].conj() * wave).sum((1, 2))
                # Halved, since each pair of waves comes again in the Hermitian part.
                with_wave += self._shares_of(other)[bins].conj() * product[:, None] / 2
            half = with_wave[..., None] * shares[:, None]
            overlaps[bins] += half + hermitian(half)
        return overlaps

    def inner(self, matrices: Array) -> Array:
        """Their inner products with a matrix in each bin: (K, N_R, N_T) -> (K, P)."""
        products = _inner(self.rx, self.tx, matrices)
        for bins, direct, shares in self._shared_waves():
            with_wave = direct.wave[bins].conj() * matrices[bins, :, direct.columns]
            products[bins] += shares.conj() * with_wave.sum((1, 2))[:, None]
        return products

    def fit(self, matrix: Array) -> Array:
        """The gains (P,) with which the terms of a single bin best give `matrix` (N_R, N_T)."""
        terms = self.in_bins(slice(None))  # This computes the waves, once.
        count = terms.rx.shape[2]

        def matched(values: Array) -> Array:
            products: Array = terms.inner(np.reshape(values, matrix.shape)[None])[0]
            return products

        def summed(gains: Array) -> Array:
            return terms.scaled(gains.reshape(1, -1)).total().matrix.flatten()

        if count <= _SOLVED_AT_ONCE:
            return np.linalg.solve(terms.overlaps()[0] + _RIDGE * np.eye(count), matched(matrix))
        from scipy.sparse.linalg import LinearOperator, lsqr

        operator: Any = LinearOperator((matrix.size, count), summed, matched, dtype=complex)
        return lsqr(operator, matrix.ravel(), iter_lim=_ITERATIONS)[0]

    def _followed_by(self, other: Self) -> "Terms":
        direct = []
        for ours, theirs in zip(self._direct, other._direct, strict=True):
            direct.append(replace(ours, terms=np.concatenate([ours.terms, theirs.terms])))
        return Terms(
            np.concatenate([self.rx, other.rx], axis=-1),
            np.concatenate([self.tx, other.tx], axis=-1),
            np.concatenate([self.shares, other.shares], axis=-1),
            tuple(direct),
        )

    def _shares_of(self, direct: DirectTerm) -> Array:
        """Each term's share of this wave, (K, P)."""
        return np.where(direct.terms, self.shares, 0)

    def _summed(self, direct: DirectTerm) -> Matrices:
        """The sum of the terms that are multiples of this wave, in its own columns."""
        total: Matrices = direct.wave * self._shares_of(direct).sum(1)[:, None, None]
        return total

    def _fills_all_columns(self, direct: DirectTerm) -> bool:
        return direct.columns == slice(0, self.tx.shape[1])

    def _shared_waves(self) -> Iterator[tuple[slice, DirectTerm, Array]]:
        """Each wave that has a term, a few bins at a time, with the terms' shares (bins, P)."""
        for direct in self._direct:
            shares = self._shares_of(direct)
            if shares.any():
                for bins in chunks(len(self.rx), self.rx.shape[1] * self.tx.shape[1]):
                    yield bins, direct, shares[bins]


def _inner(rx: Array, tx: Array, matrices: Array) -> Array:
    """rx[k, :, p]ᴴ · matrices[k] · tx[k, :, p], of shape (K, P)."""
    products: Array = (rx.conj() * (matrices @ tx)).sum(1)
    return products
