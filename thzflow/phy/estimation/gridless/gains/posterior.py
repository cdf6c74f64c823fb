"""All terms' gains together, under the priors that were learned for each."""

from itertools import pairwise

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, hermitian, power

_SEEN = 0.1
"""A coefficient whose prior adds less than this to the measurements' power is left out."""


class Gains:
    """The posterior for prior covariances with these `roots` (terms, K, Q). It covers all bins."""

    def __init__(self, fit: FreeFit, roots: Array) -> None:
        gram, matched = fit.gram / fit.noise[:, None, None], fit.matched / fit.noise[:, None]
        reach = (fit.precision[:, None] @ power(roots[:, fit.band.sounded]))[:, 0]
        term, coefficient = np.nonzero(reach > _SEEN)
        self._whole = roots[term, :, coefficient].T
        self._owners = np.eye(len(roots))[term]
        basis = self._whole[fit.band.sounded]
        information = np.zeros((len(term), len(term)), complex)
        self._starts = np.searchsorted(term, np.arange(len(roots) + 1))
        for p, (first, end) in enumerate(pairwise(self._starts)):  # The lower triangle is enough.
            weighted = gram[:, p, term[:end]] * basis[:, :end]
            information[first:end, :end] = hermitian(basis[:, first:end]) @ weighted
        rounding = 100 * np.finfo(fit.model.dtype).eps * reach[term, coefficient]
        information.flat[:: len(term) + 1] += 1 + rounding
        self._factor = Cholesky(information) if len(term) else None
        pull = (basis.conj() * matched[:, term]).sum(0)
        solved = self._factor.solve(pull) if self._factor else pull
        self.means: Array = (self._whole * solved) @ self._owners
        """(K, terms)"""

    def covariances(self) -> Array:
        """Of each bin's gains, (K, terms, terms). This uses up the posterior."""
        lower, whole = (
            np.tril(self._factor.invert()) if self._factor else np.empty((0, 0)),
            self._whole,
        )
        diagonals(lower)[:] /= 2
        parts = list(map(slice, self._starts, self._starts[1:]))
        rows = (
            np.stack([whole[:, own] @ lower[own] for own in parts], axis=1) * whole.conj()[:, None]
        )
        half = rows @ self._owners
        return np.asarray(half + hermitian(half))
