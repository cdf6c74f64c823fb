"""The solvers against the dense Gaussian posterior that they never build."""

import numpy as np
import pytest
import scipy

import foreign
from support import db, relative_error
from thzflow.phy import nmse
from thzflow.phy.estimation.clusters.blur import blur_of
from thzflow.phy.estimation.clusters.by_bin import ByBin
from thzflow.phy.estimation.clusters.by_delay import ByDelay
from thzflow.phy.estimation.clusters.delays import learn_delay_shapes


def frame(bins, bandwidth=20e9, seed=0):
    rng = np.random.default_rng(seed)
    f = foreign.frequencies(bins, bandwidth=bandwidth)
    channel = foreign.clustered(foreign.clusters(rng, 2, 3 / bandwidth), f, rng, 6, 8)
    return foreign.observed(channel, f, 10, rng, blocks=10, chains=3).sensing(), channel


def learned(solver):
    power_map = solver.flat_map()
    for _ in range(4):
        power_map = power_map.improved(solver.usage(power_map))
    return power_map


def dense_posterior(sensing, prior):
    """The channel, its error and ln p(y), for a covariance of all bins' gains on the grid."""
    bins = len(sensing.y)
    psi = scipy.linalg.block_diag(*map(sensing.dense, range(bins)))
    atoms = scipy.linalg.block_diag(*map(np.kron, sensing.rx_atoms, sensing.tx_atoms.conj()))
    covariance = psi @ prior @ psi.conj().T + np.eye(len(psi))
    y = sensing.y.ravel()
    cross = atoms @ prior @ psi.conj().T
    weights = cross @ np.linalg.inv(covariance)
    error = np.trace(atoms @ prior @ atoms.conj().T - weights @ cross.conj().T).real / len(atoms)
    misfit = np.vdot(y, np.linalg.solve(covariance, y)).real
    return (weights @ y).reshape(bins, 6, 8), error, -np.linalg.slogdet(covariance)[1] - misfit


def test_each_bin_alone_is_exact():
    sensing, _ = frame(2)
    solver = ByBin(sensing)
    found = solver.posterior(learned(solver))
    channel, error, likelihood = dense_posterior(sensing, np.diag(found.powers.ravel()))
    assert relative_error(found.channel, channel) < 1e-4
    assert found.log_likelihood == pytest.approx(likelihood, abs=0.01)
    assert abs(db(found.errors.mean() / error)) < 1.5


@pytest.mark.parametrize("bandwidth", [20e9, 90e9])
def test_the_whole_band_has_the_exact_mean_with_any_squint(bandwidth):
    sensing, _ = frame(6, bandwidth)
    delays = learn_delay_shapes(sensing)
    solver = ByDelay(sensing, delays)
    power_map = learned(solver)
    found = solver.posterior(power_map)
    prior = sum(
        np.kron(np.outer(shape, shape.conj()), np.diag(powers.ravel()))
        for shape, powers in zip(delays.shapes.T, power_map.powers, strict=True)
    )
    prior *= found.powers.sum() / prior.trace().real
    channel, error, likelihood = dense_posterior(sensing, prior)
    assert nmse(found.channel, channel) < error / 20
    assert abs(db(found.errors.mean() / error)) < 2
    assert found.log_likelihood == pytest.approx(likelihood, rel=0.1)


def test_a_few_delay_shapes_hold_two_clusters():
    sensing, channel = frame(32)
    shapes = learn_delay_shapes(sensing).shapes
    flat = channel.reshape(32, -1)
    assert shapes.shape[1] < 16
    assert db(nmse(shapes @ np.linalg.lstsq(shapes, flat)[0], flat)) < -25


def test_a_blur_has_its_width_in_beams_and_gather_is_its_adjoint():
    sensing, _ = frame(1)
    blur = blur_of(sensing.tx_array, departing=True, width=1.0)
    matrix = blur.spread(np.eye(16), axis=0)
    assert matrix[8, 10] / matrix[8, 8] == pytest.approx(np.exp(-1 / 2))
    assert matrix.sum(1) == pytest.approx(1)
    assert blur.gather(np.eye(16), axis=0) == pytest.approx(matrix.T)
