"""Gains that follow no law across the band, and shrink where a bin leaves them undetermined."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, inverses, power

_STEPS = 6
"""Of MacKay's update. Further ones gain under 0.1 dB."""
_LEAST_SNR = 1e-3
"""Of a gain's prior in one bin. It keeps the share that is determined clear of rounding."""


class Scatter:
    """The posterior of the gains' deviations from `centres` (S, terms), in the S sounded bins.

    The deviations are independent. Their variance is a level for each term times the power that
    the bin receives. Sparse Bayesian learning finds the levels, and starts with equal ones. So
    terms that coincide under the beams share what they explain, and do not cancel each other.
    """

    def __init__(self, fit: FreeFit, centres: Array) -> None:
        self._gram = fit.gram / fit.noise[:, None, None]
        self._precision = fit.precision.T + 1e-300
        self._rounding = 100 * np.finfo(fit.model.dtype).eps
        unexplained = fit.matched - (fit.gram @ centres[..., None])[..., 0]
        self._matched = unexplained / fit.noise[:, None]
        profile = power(fit.model.y).sum(1, keepdims=True, dtype=float) + 1

        terms = centres.shape[1]
        to_explain = power(fit.left_by(centres)).sum(dtype=float)
        energies = diagonals(fit.gram).real.mean(1, keepdims=True)
        levels = np.full(terms, to_explain / (terms * np.sum(profile * energies) + 1e-300))
        for _ in range(_STEPS):
            self._solve(levels * profile)
            levels = (power(self.means) / profile).sum(0) / self.determined.sum(0)
        self._solve(levels * profile)

    @property
    def complexity(self) -> float:
        """The nats that the deviations cost: Occam's factor, and one for each level."""
        occam = np.linalg.slogdet(self._information).logabsdet.sum()
        return float(occam + power(self._coefficients).sum() + self.means.shape[1])

    def _solve(self, variances: Array) -> None:
        """Each deviation is its prior's standard deviation times a coefficient of unit variance."""
        self.variances: Array = np.maximum(variances, _LEAST_SNR / self._precision)
        """(S, terms): of the prior"""
        roots = np.sqrt(self.variances)
        scales = roots[:, :, None] * roots[:, None]
        self._information = self._gram * scales
        diagonal = diagonals(self._information)
        diagonal += 1 + self._rounding * diagonal
        inverse = inverses(self._information)
        self._coefficients = (inverse @ (roots * self._matched)[..., None])[..., 0]
        self.means: Array = roots * self._coefficients
        """(S, terms)"""
        self.covariances: Array = inverse * scales
        """(S, terms, terms)"""
        self.determined: Array = np.maximum(1 - diagonals(inverse).real, 1e-12)
        """(S, terms): the share of each prior variance that the measurements remove"""
