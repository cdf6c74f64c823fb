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
_POOR = 0.25
"""A step that gains under this share of its promise is poor."""
_SHORTER = 0.3
"""The share of a poor step's length that the next may have. Each better step doubles that limit."""
_LEFT_BY_A_MISS = 3
"""A step that gains the share s of its promise leaves about (s - 1)² of it along its own line.
This factor makes that a generous estimate of what is left, which spares the next gradient."""
_LEFT_BY_A_PATH = 0.005
"""The share of its promise that a step leaves across its own line, for each path."""
_DAMPINGS = 4
"""Tries to damp a step to its limit."""
_MARGIN = 1.5
"""Each try aims so many times shorter than the limit, so one usually does."""


def refined(fit: FreeFit, steps: int = 8) -> FreeFit:
    """The fit after at most `steps` steps, which go on while they promise a clear gain."""
    half_beams = fit.half_beams
    if not len(half_beams):
        return fit
    paths = len(fit.places)
    worth = _WORTH_A_STEP + paths / 2
    radius = LONGEST_STEP
    hessian_is_old = False
    for _ in range(steps):
        gradient = fit.gradient(fit.gains)
        step = np.linalg.solve(fit.hessian, gradient)
        # This asks the whole step, since a damped one would understate what is left.
        if step @ gradient < worth * fit.mean_noise:
            break
        limits = radius * half_beams
        is_whole = (np.abs(step) <= limits).all()
        if not is_whole:
            step = bounded_step(fit.hessian, gradient, limits)

        trial = fit.moved(fit.model.stepped(fit.places, step))
        promise = step @ gradient
        share = float((fit.cost - trial.cost) / promise)
        if share < _POOR:
            radius = _SHORTER * np.abs(step / half_beams).max()
        else:
            radius = min(2 * radius, LONGEST_STEP)

        if share > 0:
            # A Hessian that held serves for one more step, but not for two.
            hessian_is_old = not hessian_is_old and abs(share - 1) < _AS_PROMISED
            if hessian_is_old:
                trial.hessian = fit.hessian
            fit = trial
            share_left = _LEFT_BY_A_MISS * (share - 1) ** 2 + _LEFT_BY_A_PATH * paths
            if is_whole and share_left * promise < worth * fit.mean_noise:
                break
    return fit


def bounded_step(hessian: Array, gradient: Array, limits: Array) -> Array:
    """Newton's step (n,), damped as in Levenberg's method until no entry passes its limit (n,).

    Damping holds back only what is poorly measured, such as two paths that nearly coincide, and
    lets the others move. Cutting single entries short could turn the step uphill.
    """
    for _ in range(_DAMPINGS):
        step: Array = np.linalg.solve(hessian, gradient)
        lengths = step / limits
        excess = np.abs(lengths).max(initial=0)
        if excess <= 1:
            return step
        curvature = abs(step @ gradient) / (lengths @ lengths)
        hessian = hessian + np.diag(curvature * (_MARGIN * excess - 1) / limits**2)
    return np.asarray(step / excess)
