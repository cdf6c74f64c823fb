from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import literal
from support import SMALL, observe, relative_error
from thzflow.phy import complex_normal
from thzflow.phy.estimation.cholesky import Cholesky
from thzflow.phy.modem.equalise import equalise


@given(st.integers(2, 7), st.integers(2, 7), st.integers(1, 2), st.integers(0, 99))
def test_forward_adjoint_and_dense_are_one_matrix(n_r, n_t, chains, seed):
    sizes = {"link.rx_antennas": n_r, "link.tx_antennas": n_t, "link.rf_chains": chains}
    sensing = observe(SMALL | sizes, seed=seed)[0].sensing()
    rng = np.random.default_rng(seed)
    x, y = complex_normal(rng, (8, 4 * n_r * n_t)), complex_normal(rng, sensing.y.shape)
    dense = sensing.dense(3)
    assert np.allclose(sensing.forward(x)[3], dense @ x[3])
    assert np.allclose(sensing.adjoint(y)[3], dense.conj().T @ y[3])
    assert np.allclose(sensing.column_energy[3], np.sum(abs(dense) ** 2, axis=0))
    assert np.allclose(sensing.dense(3, np.array([5, 2])), dense[:, [5, 2]])


def test_whitening_is_the_inverse_noise_covariance():
    observation, truth = observe(SMALL)
    y, phi, noise = literal.pilot_model(observation, 2)
    residual = y - phi @ truth.channel[2].ravel("F")
    sensing = observation.sensing()
    white = (sensing.y - sensing.measure(truth.channel))[2]
    assert np.vdot(white, white) == pytest.approx(
        residual.conj() @ np.linalg.solve(noise, residual)
    )


def test_a_repeated_combiner_column_counts_once():
    observation, _ = observe(SMALL)
    twice = {key: getattr(observation, key)[..., [0, 0]] for key in ("received", "combiners")}
    once = {key: value[..., :1] for key, value in twice.items()}
    a, b = (replace(observation, **arrays).sensing() for arrays in (twice, once))
    assert np.allclose(a.adjoint(a.y), b.adjoint(b.y))


@given(st.integers(1, 130), st.sampled_from([np.complex64, np.complex128]))
def test_cholesky_agrees_with_numpy(size, dtype):
    root = complex_normal(np.random.default_rng(size), (size, size))
    matrix = root @ root.conj().T + size * np.eye(size)
    factor, tolerance = Cholesky(np.tril(matrix).astype(dtype)), 100 * np.finfo(dtype).eps
    assert relative_error(factor.solve(root[0]), np.linalg.solve(matrix, root[0])) < tolerance
    assert relative_error(np.tril(factor.invert()), np.tril(np.linalg.inv(matrix))) < tolerance


@pytest.mark.parametrize("zero_forcing", [False, True])
def test_the_equaliser_is_unbiased_with_the_variance_it_claims_despite_a_null(zero_forcing):
    rng = np.random.default_rng(0)
    channels = np.repeat(complex_normal(rng, (1, 8, 3, 2)), 4000, axis=0)
    channels[:, 4] = 0
    symbols = complex_normal(rng, (4000, 5, 2))
    spectra = np.fft.fft(symbols, 8, axis=1, norm="ortho")
    outputs = (channels @ spectra[..., None])[..., 0] + complex_normal(rng, (4000, 8, 3))
    found, claimed = equalise(outputs, channels, 5, zero_forcing=zero_forcing)
    assert np.mean(found * symbols.conj()) == pytest.approx(1, abs=0.02)
    assert np.mean(abs(found - symbols) ** 2, axis=0) == pytest.approx(claimed[0], rel=0.07)
