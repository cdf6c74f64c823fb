"""All terms' gains together, under the priors that were learned for each."""

from itertools import pairwise

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, hermitian, power

_LEAST_SNR = 0.1
"""A coefficient whose prior adds less than this to the measurements' power is left out."""


class Gains:
    """The posterior for prior covariances with these `roots` (terms, K, Q). It covers all bins.

    A term's gain is its root times Q coefficients of unit variance. Of all terms' coefficients, C
    are kept, and they are solved for together.
    """

    def __init__(self, fit: FreeFit, roots: Array) -> None:
        sounded = fit.band.sounded
        gram = fit.gram / fit.noise[:, None, None]
        matched = fit.matched / fit.noise[:, None]
        snrs = (fit.precision[:, None] @ power(roots[:, sounded]))[:, 0]
        term, coefficient = np.nonzero(snrs > _LEAST_SNR)
        count = len(term)
        self._basis = roots[term, :, coefficient].T
        """(K, C): what each coefficient adds to its term's gain"""
        self._to_terms = np.eye(len(roots))[term]
        """(C, terms): 1 where a coefficient belongs to a term"""
        starts = np.searchsorted(term, np.arange(len(roots) + 1))
        self._of_term = [slice(first, end) for first, end in pairwise(starts)]

        basis = self._basis[sounded]
        information = np.zeros((count, count), complex)
        for row, own in enumerate(self._of_term):  # The lower triangle is enough.
            end = own.stop
            weighted = gram[:, row, term[:end]] * basis[:, :end]
            information[own, :end] = hermitian(basis[:, own]) @ weighted
        rounding = 100 * np.finfo(fit.model.dtype).eps * snrs[term, coefficient]
        information.flat[:: count + 1] += 1 + rounding

        self._factor: Cholesky | None = None
        coefficients: Array = np.empty(0, complex)
        self.complexity = 0.0
        """The nats that the coefficients cost: Occam's factor, and one for each prior variance"""
        if count:
            self._factor = Cholesky(information)
            coefficients = self._factor.solve((basis.conj() * matched[:, term]).sum(0))
            self.complexity = self._factor.log_determinant() + power(coefficients).sum() + count
        self.means: Array = (self._basis * coefficients) @ self._to_terms
        """(K, terms)"""

    def covariances(self) -> Array:
        """Of each bin's gains, (K, terms, terms). This uses up the posterior."""
        # The coefficients' covariance is `lower` plus its conjugate transpose.
        lower: Array = np.empty((0, 0))
        if self._factor is not None:
            lower = np.tril(self._factor.invert())
        diagonals(lower)[:] /= 2
        basis = self._basis
        rows = np.stack([basis[:, own] @ lower[own] for own in self._of_term], axis=1)
        rows *= basis.conj()[:, None]
        half = rows @ self._to_terms
        return np.asarray(half + hermitian(half))
