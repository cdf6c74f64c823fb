"""Move the places once more when their gains are known better, and settle which paths are far."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.search.refine import LONGEST_STEP, bounded_step
from thzflow.phy.linalg import Array

_CLEARLY_NEGATIVE = 4
"""Variances. A negative curvature beyond two standard deviations stands for rays beside a path."""
_FLAT = 1e-3
"""Half beams of curvature that may be rounded to zero."""


def after_last_step(fit: FreeFit, gains: Array) -> FreeFit:
    """One more step, weighed by the better `gains` (K, terms), that also shrinks each curvature."""
    gradient = fit.gradient(gains)
    step = bounded_step(fit.hessian, gradient, LONGEST_STEP * fit.half_beams)
    if fit.model.rx.near or fit.model.tx.near:
        places = _with_curvatures_shrunk(fit, gradient, step)
    else:
        places = fit.model.stepped(fit.places, step)
    moved = fit.moved(places)
    # Fewer freedoms must cost some fit. Much more means that the step went astray.
    if moved.cost - fit.cost < (1 + len(step)) * fit.mean_noise:
        return moved
    return fit


def _with_curvatures_shrunk(fit: FreeFit, gradient: Array, step: Array) -> Places:
    """The places after a step like `step` (freedoms · P,), but with a prior on each curvature.

    A curvature q of variance σ² gets the prior variance q² - σ², which makes it most likely. One
    that is within its error of zero, or slightly negative, becomes that of a plane wave.
    """
    model = fit.model
    hessian = fit.hessian.copy()
    gradient = gradient.copy()
    all_variances = np.linalg.inv(hessian).diagonal() * fit.mean_noise / 2
    within_error: dict[Side, Array] = {}
    for side in Side:
        if not model.manifold(side).near:
            continue
        entries = model.curvature_entries(side, len(fit.places))
        variances = all_variances[entries]
        before = fit.places.curvatures(side)
        curvatures = model.manifold(side).sign * (before + step[entries])
        credible = (curvatures > 0) | (curvatures**2 > _CLEARLY_NEGATIVE * variances)
        squares = np.where(credible, curvatures**2, 0)
        prior_variances = np.maximum(squares - variances, 1e-6 * variances)
        stiffness = fit.mean_noise / (2 * prior_variances)
        hessian[entries, entries] += stiffness
        gradient[entries] -= stiffness * before
        within_error[side] = squares <= variances

    step = bounded_step(hessian, gradient, LONGEST_STEP * fit.half_beams)
    places = model.stepped(fit.places, step)
    for side, may_be_far in within_error.items():
        curvatures = places.curvatures(side)  # A view, so this changes the new places.
        flat = np.abs(curvatures) < _FLAT * model.manifold(side).steps[-1]
        curvatures[may_be_far & flat] = 0
    return places
