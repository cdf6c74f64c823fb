"""Move all paths together, by Gauss-Newton steps within a trust region."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array

LONGEST_STEP = 0.7
"""In half beams. Beyond it, the slopes do not describe the response."""
_WORTH_A_STEP = 4
"""The likelihood that a step must promise, and a half more a path. The last step gets the rest."""
_AS_PROMISED = 0.3
"""A step whose gain is within this share of its promise shows that its Hessian still holds."""
_POOR, _SHORTER = 0.25, 0.3
"""After a step that gains under the first share of its promise, the next may have only the second
share of its length. Each better step doubles that limit again."""
_LEFT_BY_A_MISS, _LEFT_BY_A_PATH = 3, 0.005
"""A step that gains the share s of its promise leaves about (s - 1)² of it along its own line, and
some more across it. These estimate all that is left, generously, and so spare the next gradient."""
_DAMPINGS, _MARGIN = 4, 1.5
"""Tries to damp a step to its limit. Each aims so many times shorter, so one usually does."""


def refined(fit: FreeFit, steps: int = 8) -> FreeFit:
    """The fit after steps that go on while they promise a clear gain in likelihood."""
    worth, radius, handed_on = _WORTH_A_STEP + len(fit.places) / 2, LONGEST_STEP, False
    half_beams = fit.half_beams
    for _ in range(steps if len(half_beams) else 0):
        gradient = fit.gradient(fit.gains)
        step, limits = np.linalg.solve(fit.hessian, gradient), radius * half_beams
        if step @ gradient < worth * fit.mean_noise:  # A damped step would understate what is left.
            break
        if not (whole := (np.abs(step) <= limits).all()):
            step = bounded_step(fit.hessian, gradient, limits)
        trial, promise = fit.moved(stepped(fit, step)), step @ gradient
        share = float((fit.cost - trial.cost) / promise)
        length = np.abs(step / half_beams).max()
        radius = _SHORTER * length if share < _POOR else min(2 * radius, LONGEST_STEP)
        if share > 0:
            if handed_on := not handed_on and abs(share - 1) < _AS_PROMISED:
                trial.hessian = fit.hessian
            fit = trial
            left = _LEFT_BY_A_MISS * (share - 1) ** 2 + _LEFT_BY_A_PATH * len(fit.places)
            if whole and left * promise < worth * fit.mean_noise:
                break
    return fit


def bounded_step(hessian: Array, gradient: Array, limits: Array) -> Array:
    """Newton's step, damped as in Levenberg's method until no entry passes its limit.

    Damping holds back only what is poorly measured, such as two paths that nearly coincide, and
    lets the others move. Cutting single entries short could turn the step uphill.
    """
    for _ in range(_DAMPINGS):
        step: Array = np.linalg.solve(hessian, gradient)
        lengths = step / limits
        if (excess := np.abs(lengths).max(initial=0)) <= 1:
            return step
        curvature = abs(step @ gradient) / (lengths @ lengths)
        hessian = hessian + np.diag(curvature * (_MARGIN * excess - 1) / limits**2)
    return np.asarray(step / excess)


def stepped(fit: FreeFit, step: Array) -> Array:
    """The fit's places after a step of their freedoms."""
    places, free = fit.places.copy(), fit.model.free
    places[:, free] += step.reshape(len(free), len(places)).T
    return places
