"""Estimate each antenna's fixed error, given the channel that perfect antennas would have.

The errors are exp(α + jφ). The four groups, α and φ at each end, are Gaussian with variances that
are learned from the frame. A group that the frame gives no evidence for stays at zero.
"""

import numpy as np

from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power

_GROUPS = 4
_FIRST_VARIANCE = 0.01
_STEPS = 8
"""Errors of 6° or 0.9 dB, from which MacKay's updates settle in so many steps."""
_CLEAR_WIN = 4.0
"""The log-evidence that a group must gain: odds of 50 to one."""
_NO_VARIANCE = 1e-12
"""That of a group which is held at zero."""


def antenna_logs(sensing: Sensing, channel: Factors, logs: Array) -> Array:
    """One Gauss-Newton step from `logs`: α + jφ of the receive and then the transmit antennas.

    `sensing` has the errors of `logs` (N_R + N_T,) in its beams.
    """
    _, rx_antennas, tx_antennas = channel.shape
    information, gradient, misfit = _normal_equations(sensing, channel)
    current = np.concatenate([logs.real, logs.imag])
    groups = np.repeat(np.arange(_GROUPS), [rx_antennas, tx_antennas, rx_antennas, tx_antennas])
    sizes = np.bincount(groups)
    # What a group's antennas all share belongs to the paths' gains.
    same_group = groups[:, None] == groups
    shared = np.where(same_group, information.diagonal().mean(), 0)

    variances = np.full(_GROUPS, _FIRST_VARIANCE)
    noise = max(misfit / sensing.y.size, 1.0)
    for step in range(_STEPS + 1):
        covariance = np.linalg.inv((information + shared) / noise + np.diag(1 / variances[groups]))
        found = covariance @ (gradient + information @ current) / noise
        if step == _STEPS:
            break
        change = found - current
        explained = change @ gradient - change @ information @ change / 2
        noise = max((misfit - explained) / sensing.y.size, 1.0)
        # How many errors of each group the frame determines, beside the one that they share.
        determined = sizes - np.bincount(groups, covariance.diagonal()) / variances - 1
        squares = np.bincount(groups, found**2)
        variances = np.clip(squares / np.maximum(determined, 1e-3), _NO_VARIANCE, 1)
        if step == _STEPS - 1:
            variances[_evidence(determined, sizes - 1) < _CLEAR_WIN] = _NO_VARIANCE
    found[variances[groups] <= _NO_VARIANCE] = 0
    amplitudes, phases = np.split(found, 2)
    return np.asarray(amplitudes + 1j * phases)


def _normal_equations(sensing: Sensing, channel: Factors) -> tuple[Array, Array, float]:
    """The information (2N, 2N) and the gradient (2N,) of all α and then all φ, and the misfit.

    N counts the antennas of both ends.
    """
    _, rx_antennas, tx_antennas = channel.shape
    count = rx_antennas + tx_antennas
    gram = np.zeros((count, count), complex)
    matched = np.zeros(count, complex)
    misfit = 0.0
    for k, sent in enumerate(sensing.sent):
        arriving = sent @ channel.tx[k].conj() @ channel.rx[k].T  # (M, N_R)
        combined = sensing.rows @ channel.rx[k] @ hermitian(channel.tx[k])  # (M, R, N_T)
        # An output's slope by an antenna's error is the part of it that passes that antenna.
        by_rx = sensing.rows * arriving[:, None]
        by_tx = combined * sent[:, None]
        slopes = np.concatenate([by_rx, by_tx], axis=2).reshape(-1, count)
        residual = (sensing.outputs[k] - by_rx.sum(2)).ravel()
        gram += hermitian(slopes) @ slopes
        matched += residual @ slopes.conj()
        misfit += power(residual).sum()
    information = 2 * np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
    gradient = 2 * np.concatenate([matched.real, matched.imag])
    return information, gradient, misfit


def _evidence(determined: Array, freedoms: Array) -> Array:
    """The log-evidence that each group gains over having no errors, (groups,)."""
    share = np.clip(determined / np.maximum(freedoms, 1), 0, 1 - 1e-12)
    return np.asarray(freedoms / 2 * (share / (1 - share) + np.log1p(-share)))
