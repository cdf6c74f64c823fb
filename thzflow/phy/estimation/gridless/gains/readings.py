"""What the pilots say of each term's gain in each bin, before any law ties the bins together."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.estimation.gridless.gains.scatter import Scatter
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, power


@dataclass(frozen=True, eq=False)
class Readings:
    """The gains of a `fit`'s terms in the S sounded bins, each with noise of its own."""

    fit: FreeFit
    rolloff: float | None
    """Of the pulse that the terms carry, if it is known"""
    gains: Array
    """(terms, S)"""
    precision: Array
    """(terms, S): 1 / the variance of each gain's error"""

    @property
    def strengths(self) -> Array:
        """Each term's energy over the band, against its error: (terms,)."""
        strengths: Array = np.vecdot(self.precision, power(self.gains))
        return strengths


def with_others_unknown(fit: FreeFit, rolloff: float | None) -> Readings:
    """Each term's best gain if only the others' power is known. They then count as noise."""
    scatter = Scatter(fit, centres=np.zeros_like(fit.gains))
    gains = scatter.means / scatter.determined
    precision = scatter.determined / diagonals(scatter.covariances).real
    return Readings(fit, rolloff, gains=gains.T, precision=precision.T)


def with_others_known(fit: FreeFit, rolloff: float | None, gains: Array) -> Readings:
    """Each term's best gain if all the others have these `gains` (S, terms)."""
    unexplained = fit.matched - (fit.gram @ gains[..., None])[..., 0]
    best = gains + unexplained / (diagonals(fit.gram).real + 1e-300)
    return Readings(fit, rolloff, gains=best.T, precision=fit.precision)
