"""Learn all terms' gains in all bins: first a prior for each term, and then their posterior."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.gridless.gains.delays import measured_delays
from thzflow.phy.estimation.gridless.gains.posterior import Gains
from thzflow.phy.estimation.gridless.gains.pulses import PRECURSOR
from thzflow.phy.estimation.gridless.gains.readings import with_others_known, with_others_unknown
from thzflow.phy.estimation.gridless.gains.scatter import Scatter
from thzflow.phy.estimation.gridless.gains.shapes import learn_spectra
from thzflow.phy.estimation.gridless.gains.spectra import Spectra
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.search.last_step import after_last_step
from thzflow.phy.linalg import Array, diagonals, power

_ENTANGLED = 2
"""The factor by which the other terms must raise the variance of a gain to be reckoned with."""


@dataclass(frozen=True, eq=False)
class Learned:
    """A fit, and the gains of its terms in all K bins, sounded or not."""

    fit: FreeFit
    gains: Array
    """(K, terms)"""
    covariance: Array
    """(K, terms, terms)"""
    delays: Array
    """(terms,): in symbols"""
    complexity: float
    """The nats that the gains cost"""
    lawless: Array
    """(K,): the gains' prior power beyond that of their pulses"""


def learn_gains(fit: FreeFit, rolloff: float | None) -> Learned:
    """Tie each term's gains together across the band, and move the places once more with them."""
    terms = len(fit.owner)
    if not terms:
        return _without_terms(fit)
    sounded = fit.band.sounded
    spectra, gains = _priors(fit, rolloff)
    roots = spectra.roots()[:terms]
    fit = after_last_step(fit, gains)
    posterior = Gains(fit, roots)
    readings = with_others_known(fit, rolloff, posterior.means[sounded])
    learned = Learned(
        fit,
        gains=posterior.means,
        covariance=posterior.covariances(),
        delays=measured_delays(readings, spectra),
        complexity=posterior.complexity,
        lawless=power(roots[..., :PRECURSOR]).sum((0, 2)),
    )
    if fit.allows(learned.gains[sounded]):
        return learned
    return _with_scatter(learned)


def _without_terms(fit: FreeFit) -> Learned:
    bins = len(fit.band.offsets)
    return Learned(
        fit,
        gains=np.empty((bins, 0)),
        covariance=np.empty((bins, 0, 0)),
        delays=np.empty(0),
        complexity=0.0,
        lawless=np.zeros(bins),
    )


def _priors(fit: FreeFit, rolloff: float | None) -> tuple[Spectra, Array]:
    """Each term's prior, and the gains (S, terms) that follow from it.

    Terms that the beams can hardly tell apart are each known far worse than their sum. They get
    rough priors first, and each is then read again with the others at what those make of them.
    """
    terms = len(fit.owner)
    readings = with_others_known(fit, rolloff, fit.gains)
    inflations = diagonals(fit.covariances()).real * fit.precision.T
    if inflations.mean(0).max() < _ENTANGLED:
        spectra = learn_spectra(readings)
        return spectra, spectra.means()[:, :terms]

    rough = learn_spectra(with_others_unknown(fit, rolloff))
    gains = Gains(fit, rough.roots()[:terms]).means[fit.band.sounded]
    spectra = learn_spectra(with_others_known(fit, rolloff, gains))
    return spectra, spectra.means()[:, :terms]


def _with_scatter(learned: Learned) -> Learned:
    """The pilots contradict the priors, so the gains may deviate from them in each bin.

    The bins without pilots deviate as much, and nothing says which way.
    """
    sounded = learned.fit.band.sounded
    scatter = Scatter(learned.fit, centres=learned.gains[sounded])
    gains = learned.gains.copy()
    gains[sounded] += scatter.means
    variances = scatter.variances.mean(0)
    covariance = learned.covariance + np.diag(variances)
    covariance[sounded] = learned.covariance[sounded] + scatter.covariances
    return replace(
        learned,
        gains=gains,
        covariance=covariance,
        complexity=learned.complexity + scatter.complexity,
        lawless=learned.lawless + variances.sum(),
    )
