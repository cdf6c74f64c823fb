"""The gains' priors and posterior, against their equations with every matrix written out."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from support import SMALL, observe, relative_error
from thzflow.phy import complex_normal, fit_paths, hermitian, raised_cosine_spectrum
from thzflow.phy.estimation.gridless import paths as method
from thzflow.phy.estimation.gridless.gains.posterior import Gains
from thzflow.phy.estimation.gridless.gains.readings import Readings
from thzflow.phy.estimation.gridless.gains.scatter import Scatter
from thzflow.phy.estimation.gridless.gains.spectra import BandShape, Spectra
from thzflow.phy.estimation.gridless.gains.whitener import Whitener
from thzflow.phy.modem.pulses import raised_cosine

ROLLOFF = 0.8
SPREADS = np.array([0.4, 0.3, 0.5])
"""Of two weights, and of the delay"""


@pytest.fixture(params=[1, 2], ids=["all bins", "comb"])
def fit(request, monkeypatch):
    """The free fit whose gains `fit_paths` learns, with pilots in every bin or every other."""
    settings = {"link.subcarriers": 16, "link.pilot_blocks": 12, "channel.snr_db": 20}
    sensing = observe(SMALL | settings)[0].sensing()
    sensing.sent[np.arange(16) % request.param != 0] = 0
    fits = []
    learn_gains = method.learn_gains

    def keep(fit, rolloff):
        fits.append(fit)
        return learn_gains(fit, rolloff)

    monkeypatch.setattr(method, "learn_gains", keep)
    fit_paths(sensing, weigh_models=False)
    return fits[0]


def test_a_step_of_the_spectra_and_its_evidence(fit):
    band = fit.band
    term = np.flatnonzero(fit.aliases == 0)[0]
    offsets = band.offsets
    shapes = np.array([offsets, offsets**2])
    prior = BandShape(shapes[None], np.array([[0.2, -0.1]]), SPREADS[None, :2], np.array([False]))
    readings = Readings(fit, ROLLOFF, fit.gains.T, fit.precision)
    spectra = Spectra(readings, np.array([term]), prior)
    start = np.append(spectra.weights[0], spectra.fitted_delays[0])
    count = band.bins.resolved_taps
    taps = np.ceil(start[2] - count / 2) + np.arange(count)
    gains = fit.gains[:, term]
    noise = np.diag(1 / fit.precision[term])

    def atoms(parameters):
        both = offsets, offsets + np.where(offsets < 0, 1, -1)
        pulse = sum(
            raised_cosine_spectrum(each, ROLLOFF) * np.exp(-2j * np.pi * each * parameters[2])
            for each in both
        )
        early = sum(
            raised_cosine(tap - parameters[2], ROLLOFF) * np.exp(-2j * np.pi * offsets * tap)
            for tap in range(-12, 0)
        )
        columns = np.column_stack([np.exp(-2j * np.pi * np.outer(offsets, taps)), early, pulse])
        return (np.exp(-parameters[:2] @ shapes)[:, None] * columns)[band.sounded]

    def covariance(parameters, variances):
        return atoms(parameters) @ np.diag(variances) @ hermitian(atoms(parameters)) + noise

    roots = spectra.roots()[0, band.sounded]
    variances = np.sum(abs(roots) ** 2, 0) / np.sum(abs(atoms(start)) ** 2, 0)
    assert relative_error(roots, atoms(start) * np.sqrt(variances)) < 1e-10

    # Gauss-Newton's step, with slopes by differences.
    inverse = np.linalg.inv(covariance(start, variances))
    quality = hermitian(atoms(start)) @ inverse @ gains
    changes = [(atoms(start + nudge) - atoms(start - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3)]
    slopes = np.column_stack([change @ (variances * quality) for change in changes])
    prior_precision = np.diag(0.5 / SPREADS**2)
    hessian = (hermitian(slopes) @ inverse @ slopes).real + prior_precision
    step = np.linalg.solve(hessian, (hermitian(slopes) @ inverse @ gains).real)
    step = np.clip(step, -SPREADS, SPREADS)

    # MacKay's update, with a threshold for each tap.
    sparsity = np.diag(hermitian(atoms(start)) @ inverse @ atoms(start)).real
    thresholds = np.append(np.where(abs(taps - start[2]) < 2.5, 1.2, 3.5), [2, 1])
    variances = variances * abs(quality) ** 2 / (thresholds * sparsity)

    moved = covariance(start + step, variances)
    dual = np.linalg.solve(moved, gains)
    likelihood = -np.linalg.slogdet(moved @ np.linalg.inv(noise))[1] - np.vdot(gains, dual).real
    narrowing = np.log(np.linalg.det(hessian) / np.linalg.det(prior_precision))
    evidence = likelihood - narrowing / 2 - step @ prior_precision @ step

    spectra.settled(moves=1)
    assert np.append(spectra.weights, spectra.fitted_delays) == pytest.approx(
        start + step, abs=1e-6
    )
    assert spectra.evidence()[0] == pytest.approx(evidence, abs=1e-5)
    assert relative_error(spectra.means()[:, 0], (moved - noise) @ dual) < 1e-6


def test_the_posterior_of_all_gains(fit):
    bins = len(fit.band.offsets)
    terms = len(fit.owner)
    assert terms > 1
    roots = complex_normal(np.random.default_rng(0), (terms, bins, 3))
    roots /= np.sqrt(fit.precision.mean(1))[:, None, None]
    roots[0, :, 1] = 0  # A coefficient that is left out.

    # All gains in one vector, bin after bin.
    prior = np.einsum("pkq,plq,pr->kplr", roots, roots.conj(), np.eye(terms))
    prior = prior.reshape(bins * terms, -1)
    grams = np.zeros((bins, terms, terms), complex)
    grams[fit.band.sounded] = fit.gram / fit.noise[:, None, None]
    matched = np.zeros((bins, terms), complex)
    matched[fit.band.sounded] = fit.matched / fit.noise[:, None]
    covariance = np.linalg.solve(np.eye(bins * terms) + prior @ block_diag(*grams), prior)
    in_each_bin = np.einsum("kpkr->kpr", covariance.reshape(bins, terms, bins, terms))

    posterior = Gains(fit, roots)
    assert relative_error(posterior.means.ravel(), covariance @ matched.ravel()) < 1e-4
    assert relative_error(posterior.covariances(), in_each_bin) < 1e-4


def test_gains_that_scatter_and_what_they_cost(fit):
    centres = fit.gains / 2
    scatter = Scatter(fit, centres)
    log_evidence = 0
    for k, left in enumerate(fit.left_by(centres) / np.sqrt(fit.noise)[:, None]):
        columns = fit.columns[k].T.astype(complex) / np.sqrt(fit.noise[k])
        prior = np.diag(scatter.variances[k])
        covariance = columns @ prior @ hermitian(columns) + np.eye(len(left))
        to_gains = prior @ hermitian(columns) @ np.linalg.inv(covariance)
        assert relative_error(scatter.means[k], to_gains @ left) < 1e-3
        assert relative_error(scatter.covariances[k], prior - to_gains @ columns @ prior) < 1e-3
        log_evidence -= np.linalg.slogdet(covariance)[1]
        log_evidence -= np.vdot(left, np.linalg.solve(covariance, left)).real
    misfit = np.sum(abs(fit.left_by(centres + scatter.means)) ** 2 / fit.noise[:, None])
    levels = len(fit.owner)
    assert -misfit - scatter.complexity == pytest.approx(log_evidence - levels, abs=0.1)


def test_priors_of_no_power_give_no_gains(fit):
    posterior = Gains(fit, np.zeros((len(fit.owner), 16, 3), complex))
    assert posterior.means.shape == (16, len(fit.owner))
    assert not posterior.means.any()
    assert not posterior.covariances().any()


@pytest.mark.parametrize("rank", [2, 9])
def test_the_whitener(rank):
    roots = complex_normal(np.random.default_rng(0), (3, 6, rank))
    covariances = np.eye(6) + roots @ hermitian(roots)
    whiten = Whitener(roots)
    matrices = whiten(np.tile(np.eye(6), (3, 1, 1)))
    assert hermitian(matrices) @ matrices == pytest.approx(np.linalg.inv(covariances))
    assert whiten.log_determinant() == pytest.approx(np.linalg.slogdet(covariances)[1])
