from dataclasses import replace

import numpy as np
import pytest

import literal
from support import SMALL, block, front_end, items, link, observe
from thzflow import Estimate
from thzflow.phy import complex_normal


@pytest.fixture(scope="module")
def frame():
    return items(front_end(SMALL), "fft", "channel.truth", "tx.bits")


def models(observation, sent, data_aided):
    if data_aided:
        return [literal.full_model(observation, k, sent.symbols) for k in range(8)]
    return [literal.pilot_model(observation, k) for k in range(8)]


@pytest.mark.parametrize("data_aided", [False, True])
@pytest.mark.parametrize("atoms", [5, 96])
def test_the_learned_bound_is_the_papers(frame, data_aided, atoms):
    observation, truth, sent = frame
    gamma = np.random.default_rng(0).exponential(size=(8, 96)) * (np.arange(96) * 7 % 96 < atoms)
    gamma = gamma.reshape(8, 8, 12)
    expected = sum(
        literal.bcrlb(model, literal.dictionary(observation, k), gamma[k].ravel("F") + 1e-14)
        for k, model in enumerate(models(observation, sent, data_aided))
    )
    meter = block("bcrlb", prior="learned", data_aided=data_aided)
    found = meter.process(observation, truth, Estimate(truth.channel, gamma), sent)
    assert found.value * np.sum(abs(truth.channel) ** 2) == pytest.approx(expected)


@pytest.mark.parametrize("data_aided", [False, True])
def test_the_oracle_bound_is_literal_and_is_reached_by_who_knows_the_prior(frame, data_aided):
    (observation, truth, sent), rng = frame, np.random.default_rng(0)
    expected = measured = 0
    for k, model in enumerate(models(observation, sent, data_aided)):
        basis, gamma = (
            literal.path_basis(observation, truth.paths, k),
            abs(truth.paths.gains[k]) ** 2,
        )
        expected += literal.bcrlb(model, basis, gamma)
        _, phi, noise = model
        gains = np.sqrt(gamma)[:, None] * complex_normal(rng, (4, 2000))
        y = phi @ basis @ gains + np.linalg.cholesky(noise) @ complex_normal(rng, (len(phi), 2000))
        mean, _ = literal.e_step(y, phi @ basis, noise, gamma)
        measured += np.sum(abs(basis @ (mean - gains)) ** 2) / 2000
    found = block("bcrlb", data_aided=data_aided).process(observation, truth, None, sent)
    error = found.value * np.sum(abs(truth.channel) ** 2)
    assert error == pytest.approx(expected)
    assert error == pytest.approx(measured, rel=0.03)


def test_the_path_bound_is_that_of_finite_differences():
    mirrors = {"channel.materials": "glass", "channel.clusters": 1, "channel.snr_db": 30}
    observation, truth = observe(SMALL | mirrors)
    paths = truth.paths

    def pulse(delays):
        return np.fft.fft(literal.raised_cosine(np.arange(8)[:, None] - delays, 0.8), axis=0)

    def channel(theta):
        moved = replace(paths, cos_rx=theta[0], cos_tx=theta[1])
        gains = paths.gains / pulse(paths.delays) * pulse(theta[2]) * (theta[3] + 1j * theta[4])
        return np.array([literal.path_basis(observation, moved, k) @ gains[k] for k in range(8)])

    theta = np.array([paths.cos_rx, paths.cos_tx, paths.delays, [1, 1], [0, 0]])
    steps = 1e-6 * np.eye(10).reshape(10, 5, 2)
    slopes = np.stack([(channel(theta + h) - channel(theta - h)) / 2e-6 for h in steps], axis=2)
    fisher = 0
    for k, (_, phi, noise) in enumerate(models(observation, None, False)):
        fisher += 2 * ((phi @ slopes[k]).conj().T @ np.linalg.solve(noise, phi @ slopes[k])).real
    expected = np.einsum("kia,ab,kib->", slopes, np.linalg.inv(fisher), slopes.conj()).real
    found = block("path_crb").process(observation, truth).value
    assert found * np.sum(abs(truth.channel) ** 2) == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*past the guard")
@pytest.mark.parametrize(("spread", "snr_db"), [(0, 10), (0.001, -5), (0.003, 10)])
def test_the_path_bound_holds_on_tight_clusters(spread, snr_db):
    tight = {"rays": 10, "angle_spread": spread, "materials": "glass", "snr_db": snr_db}
    settings = {f"channel.{key}": value for key, value in tight.items()}
    metrics = link(settings | {"link.carrier": "300 GHz"}, "gridless").run(8).metrics
    assert 0 < metrics["gridless_nmse"].db - metrics["bound"].db < 7


def test_a_run_names_who_passes_a_bound(cli):
    words = ["--set", "bound.type=bcrlb", "--frames", 3]
    assert (
        "'bound' is no bound for blind_nmse, gridless_nmse."
        in cli("run", "gridless", *words).stdout
    )
