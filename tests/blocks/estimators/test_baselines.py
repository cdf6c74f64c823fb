from dataclasses import replace

import numpy as np
import pytest

import literal
from support import (
    ESTIMATORS,
    SMALL,
    SMALL_FLAGS,
    block,
    db,
    estimate,
    mean_nmse,
    observe,
    relative_error,
)
from thzflow.phy import nmse


@pytest.mark.parametrize("blocks", [6, 30])
def test_ls_is_the_pseudo_inverse(blocks):
    observation, _ = observe(SMALL | {"link.pilot_blocks": blocks})
    y, phi, noise = literal.pilot_model(observation, 1)
    white = np.linalg.inv(np.linalg.cholesky(noise))
    found = block("ls").estimate(observation).channel[1].ravel("F")
    assert relative_error(found, np.linalg.pinv(white @ phi) @ white @ y) < 1e-5


def test_lmmse_is_the_textbook_form():
    observation, _ = observe(SMALL)
    mean, covariance = literal.e_step(*literal.pilot_model(observation, 1), np.full(24, 0.7))
    found = block("lmmse", variance=0.7).estimate(observation)
    assert relative_error(found.channel[1].ravel("F"), mean) < 1e-10
    assert found.error_variance[1] == pytest.approx(np.diag(covariance).real.mean())


def test_lasso_meets_its_optimality_conditions():
    observation, _ = observe(SMALL)
    found = block("lasso", max_iterations=5000, tolerance=1e-10).estimate(observation)
    sensing, active = observation.sensing(), found.power_map.reshape(8, -1) > 0
    pull = abs(sensing.adjoint(sensing.y - sensing.measure(found.channel)))
    penalty = np.sqrt(sensing.column_energy * 0.45 * np.log(96))
    assert 0 < active.mean() < 0.2
    assert np.allclose(pull[active], penalty[active], rtol=1e-4)
    assert np.all(pull[~active] < penalty[~active] * (1 + 1e-4))


@pytest.mark.parametrize("name", ["omp", "somp", "focuss"])
def test_a_path_on_the_grid_is_found_alone(name):
    on_grid = {"channel.on_grid": True, "channel.clusters": 0, "channel.snr_db": 30}
    observation, truth = observe(on_grid | {"link.carrier": "300 GHz", "link.pilot_blocks": 12})
    found = block(name).estimate(observation)
    where = np.unravel_index(found.power_map.sum(0).argmax(), (64, 64))
    assert np.array(where) / 32 - 1 == pytest.approx(np.r_[truth.paths.cos_rx, truth.paths.cos_tx])
    assert db(nmse(found.channel, truth.channel)) < -45


@pytest.mark.parametrize(
    ("name", "limit"),
    [("omp", -15), ("somp", -20), ("focuss", -18), ("lasso", -18), ("genie", -30)],
)
def test_strength_on_system1(name, limit):
    assert db(mean_nmse(block(name), *observe(frames=2, seed=7))) < limit


def test_the_genies_error_variance_is_the_measured_one():
    observations, truths = observe(SMALL, frames=200)
    found = [block("genie").estimate(o, t) for o, t in zip(observations, truths, strict=True)]
    errors = [
        np.mean(abs(e.channel - t.channel) ** 2, (1, 2)) for e, t in zip(found, truths, strict=True)
    ]
    assert np.mean(np.array(errors) / [e.error_variance for e in found]) == pytest.approx(
        1, abs=0.06
    )


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("chains", [1, 2])
def test_hard_frames_give_finite_results(name, chains):
    observation, truth = observe(SMALL | {"link.rf_chains": chains, "channel.snr_db": 200})
    assert nmse(estimate(block(name), observation, truth).channel, truth.channel) < 2
    silent = replace(observation.data, received=0 * observation.data.received)
    for variance in (0.0, 1.0):
        zero = replace(
            observation, received=0 * observation.received, noise_variance=variance, data=silent
        )
        found = estimate(block(name), zero, replace(truth, channel=0 * truth.channel))
        assert not found.channel.any()


@pytest.mark.parametrize("name", ["genie", "perfect"])
def test_check_names_the_missing_truth_wire(cli, name):
    message = cli("check", "system1", "--set", f"estimator.type={name}", status=2).stderr
    assert "'channel.truth -> estimator.truth'" in message


def test_one_table_has_every_estimator(cli):
    lines = cli("run", "estimators", *SMALL_FLAGS, "--frames", 2).stdout.splitlines()
    rows = {line.split()[0] for line in lines if line.rstrip().endswith("s")}
    later = {"group_bl", "cluster_bl"}  # A new block there would end users' stored sweeps.
    assert set(ESTIMATORS) - later <= rows
