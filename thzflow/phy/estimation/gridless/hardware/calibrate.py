"""Estimate each antenna's fixed error, given the channel that perfect antennas would have.

The errors are exp(α + jφ). The four groups, α and φ at each end, are Gaussian with variances that
are learned from the frame. A group that the frame gives no evidence for stays at zero.
"""

import numpy as np

from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power

_FIRST_VARIANCE, _STEPS = 0.01, 8
"""Errors of 6° or 0.9 dB, from which MacKay's updates settle in so many steps."""
_CLEAR_WIN = 4.0
"""The log-evidence that a group must gain: odds of 50 to one."""


def antenna_logs(sensing: Sensing, channel: Factors, logs: Array) -> Array:
    """One Gauss-Newton step from `logs`: α + jφ of the receive and then the transmit antennas.

    `sensing` has the errors of `logs` in its beams.
    """
    (rx, tx), count = channel.shape[1:], len(logs)
    gram, pull, left = np.zeros((count, count), complex), np.zeros(count, complex), 0.0
    for k, (sent, outputs) in enumerate(zip(sensing.sent, sensing.outputs, strict=True)):
        arriving = sent @ channel.tx[k].conj() @ channel.rx[k].T
        heard = sensing.rows @ channel.rx[k] @ hermitian(channel.tx[k])
        by_rx, by_tx = sensing.rows * arriving[:, None], heard * sent[:, None]
        slopes = np.concatenate([by_rx, by_tx], axis=2).reshape(-1, count)
        residual = (outputs - by_rx.sum(2)).ravel()
        gram += hermitian(slopes) @ slopes
        pull += residual @ slopes.conj()
        left += power(residual).sum()
    information = 2 * np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
    now, gradient = np.r_[logs.real, logs.imag], 2 * np.r_[pull.real, pull.imag]
    groups = np.repeat(np.arange(4), [rx, tx, rx, tx])
    sizes, members = np.bincount(groups), groups[:, None] == groups
    # What a group's antennas all share belongs to the paths' gains.
    shared = members * information.diagonal().mean()

    variances, noise = np.full(4, _FIRST_VARIANCE), max(left / sensing.y.size, 1.0)
    for step in range(_STEPS + 1):
        covariance = np.linalg.inv((information + shared) / noise + np.diag(1 / variances[groups]))
        found = covariance @ (gradient + information @ now) / noise
        change = found - now
        explained = change @ gradient - change @ information @ change / 2
        noise = max((left - explained) / sensing.y.size, 1.0)
        determined = np.maximum(
            sizes - np.bincount(groups, covariance.diagonal()) / variances, 1e-9
        )
        squares = np.bincount(groups, found**2)
        share = np.clip((determined - 1) / np.maximum(sizes - 1, 1), 0, 1 - 1e-12)
        evidence = (sizes - 1) / 2 * (share / (1 - share) + np.log1p(-share))
        if step < _STEPS:
            variances = np.clip(squares / np.maximum(determined - 1, 1e-3), 1e-12, 1)
        if step == _STEPS - 1:
            variances[evidence < _CLEAR_WIN] = 1e-12
    found[variances[groups] <= 1e-12] = 0
    return np.asarray(found[:count] + 1j * found[count:])
