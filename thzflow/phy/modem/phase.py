"""Follow the phase that all chains and bins of a block share.

From block to block it takes a fixed step, which is the carrier's offset, and a random one, which is
the oscillators' phase noise.
"""

import numpy as np
import scipy

from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.symbols import Constellation

_WANDERS = np.geomspace(1e-8, 1, 13)
"""The variances of the random step that are tried, in rad²."""
_LEAST_WANDER = 1e-5
"""What the data's loop assumes at least: pilots are too few to show that it is less."""
_LEAST_VARIANCE = 1e-4
"""Of a symbol. Decisions are sure long before that, and the loop keeps its digits."""


def smoothed(phases: Array, precisions: Array) -> Array:
    """The likeliest course of unwrapped `phases` that were measured with these 1 / variances.

    The size of the random step is the one that makes the measurements most likely.
    """
    if len(phases) < 3:
        return phases
    precisions = np.clip(precisions, 1e-6, 1e12)
    fits = [_course(phases, precisions, wander) for wander in _WANDERS]
    return min(fits, key=lambda fit: fit[0])[1]


def _course(phases: Array, precisions: Array, wander: float) -> tuple[float, Array]:
    """Twice the negative log-likelihood of a random step's variance, and the course under it."""
    count, ramp = len(phases), np.arange(len(phases))
    bands = np.array([precisions + 2 / wander, np.full(count, -1 / wander)])
    bands[0, [0, -1]] -= 1 / wander
    factor = scipy.linalg.cholesky_banded(bands, lower=True)
    both = np.column_stack([phases, ramp])
    # What a random walk leaves of the phases and of a ramp, whose slope is then a regression.
    left = both - scipy.linalg.cho_solve_banded((factor, True), precisions[:, None] * both)
    (misfit, pull), (_, stiffness) = both.T @ (precisions[:, None] * left)
    slope = pull / (stiffness := max(stiffness, 1e-12))
    volume = 2 * np.log(factor[0]).sum() + (count - 1) * np.log(wander) + np.log(stiffness)
    return float(misfit - slope * pull + volume), phases - left @ [1, -slope]


def unwrapped(matches: Array) -> Array:
    """The angles of `matches`, kept to their steady turn even where one of them is faint."""
    ramp, points = np.arange(len(matches)), 16 * len(matches)
    turn = 2 * np.pi * np.fft.fftfreq(points)[np.abs(np.fft.fft(matches, points)).argmax()] * ramp
    steady = matches * np.exp(-1j * turn)
    around = np.convolve(steady, np.ones(3))[1:-1]
    return np.asarray(turn + np.unwrap(np.angle(around)) + np.angle(steady * around.conj()))


def data_phases(symbols: Array, variances: Array, alphabet: Constellation, pilots: Array) -> Array:
    """The phase of each block of equalised `symbols` (N_d, ...), which follow the `pilots`' phases.

    A Kalman filter predicts each block's phase, and soft decisions under that prediction measure
    it. All measurements are then smoothed together.
    """
    steps = np.diff(pilots) if len(pilots) > 1 else np.zeros(1)
    wander = max(float(steps.var()), _LEAST_WANDER)
    phase, slope = float(pilots[-1]), float(steps.mean())
    of_phase, between, of_slope = wander, 0.0, wander / len(steps)
    measured, precisions = np.empty((2, len(symbols)))
    for d, (block, noise) in enumerate(
        zip(symbols, np.maximum(variances, _LEAST_VARIANCE), strict=True)
    ):
        phase, of_phase = phase + slope, of_phase + 2 * between + of_slope + wander
        between += of_slope
        turned = block * np.exp(-1j * phase)
        decided = alphabet.soften(turned, noise + 2 * of_phase)[0]
        precisions[d] = precision = 2 * float((power(decided) / noise).sum()) + 1e-12
        error = float(np.angle(np.vdot(decided / noise, turned)))
        measured[d], spread = phase + error, of_phase + 1 / precision
        phase, slope = phase + of_phase / spread * error, slope + between / spread * error
        of_slope -= between**2 / spread
        of_phase, between = (each * (1 - of_phase / spread) for each in (of_phase, between))
    known = np.full(len(pilots), 1 / wander)
    return smoothed(np.r_[pilots, measured], np.r_[known, precisions])[len(pilots) :]
