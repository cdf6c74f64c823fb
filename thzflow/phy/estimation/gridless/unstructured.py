"""A channel with no structure at all: independent entries, with a variance for each bin."""

from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky
from thzflow.phy.estimation.clusters.by_bin import filled
from thzflow.phy.estimation.clusters.solver import beam_energies, measurements
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, diagonals, hermitian, power

_SCATTER = 4.0
"""The square of the deviations by which a bin's power must pass the noise's."""
_ROUNDING = 1e-14
"""Against the covariance's trace. A smaller noise would be lost in its rounding."""


class Unstructured(NamedTuple):
    channel: Array
    """(K, N_R, N_T)"""
    error_variance: Array
    """(K,): of one entry"""
    log_evidence: float


def fit_unstructured(sensing: Sensing) -> Unstructured:
    """The LMMSE estimate, h = v Φᴴ (v ΦΦᴴ + I)⁻¹ y, with v from the power that a bin receives."""
    bins, _, chains = sensing.outputs.shape
    entries = sensing.rx_array.antennas * sensing.tx_array.antennas
    excess = np.maximum(power(sensing.y).sum(1) - measurements(sensing), 0)
    # The noise's own energy scatters by the root of the measurements, which is no channel.
    excess = np.maximum(excess - _SCATTER * measurements(sensing) / np.maximum(excess, 1e-9), 0)
    variances = excess / np.maximum(beam_energies(sensing), 1e-300)
    rows = sensing.rows.reshape(-1, sensing.rx_array.antennas)
    rx_gram = rows @ hermitian(rows)

    duals = np.zeros(sensing.y.shape, complex)
    errors = np.zeros(bins)
    log_evidence = 0.0
    for k in np.flatnonzero(sensing.sounded):
        tx_gram = variances[k] * sensing.sent[k] @ hermitian(sensing.sent[k])
        covariance = rx_gram * tx_gram.repeat(chains, 0).repeat(chains, 1)
        diagonals(covariance)[:] += max(1.0, _ROUNDING * excess[k])
        factor = Cholesky(np.ascontiguousarray(covariance, complex))
        dual = factor.solve(sensing.y[k])
        duals[k] = variances[k] * dual
        cost_of_variance = np.log1p(excess[k] / np.sqrt(len(dual)) / (1 + excess[k] / len(dual)))
        log_evidence -= factor.log_determinant() + np.vdot(sensing.y[k], dual).real
        log_evidence -= cost_of_variance
        determined = len(dual) - factor.invert().trace().real
        errors[k] = variances[k] * max(1 - determined / entries, 0)
    channel, errors = filled(sensing, sensing.back_project(duals), errors)
    return Unstructured(channel, errors, float(log_evidence))
