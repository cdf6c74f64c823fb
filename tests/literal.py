"""The paper's equations as written: slow twins of the fast kernels. They share no code."""

import numpy as np
from scipy.linalg import block_diag


def steering(antennas, cosine, frequency, carrier):
    n = np.arange(antennas)[:, None]
    return np.exp(-1j * np.pi * n * frequency / carrier * np.atleast_1d(cosine)) / np.sqrt(antennas)


def dictionary(observation, k):
    """Ψ = conj(A_T) ⊗ A_R, for vectors stacked by column."""
    _, n_r, n_t = observation.channel_shape
    a_r, a_t = (
        steering(n, np.arange(2 * n) / n - 1, observation.frequencies_hz[k], observation.carrier_hz)
        for n in (n_r, n_t)
    )
    return np.kron(a_t.conj(), a_r)


def stacked(received, symbols, precoders, combiners, noise_variance):
    """y, Φ and R_v of one bin."""
    blocks = zip(symbols, precoders, combiners, strict=True)
    phi = np.vstack([np.kron(u[None] @ f.T, w.conj().T) for u, f, w in blocks])
    return received.ravel(), phi, noise_variance * block_diag(*(w.conj().T @ w for w in combiners))


def pilot_model(o, k):
    return stacked(o.received[:, k], o.pilots[:, k], o.precoders, o.combiners, o.noise_variance)


def e_step(y, psi, noise, gamma):
    weighted = psi.conj().T @ np.linalg.inv(noise)
    covariance = np.linalg.inv(weighted @ psi + np.diag(1 / gamma))
    return covariance @ weighted @ y, covariance


def algorithm_1(observation, k, iterations, start):
    """PA-BL in bin k: the channel and the learned γ."""
    y, phi, noise = pilot_model(observation, k)
    basis = dictionary(observation, k)
    psi = phi @ basis
    energy = np.diag(psi.conj().T @ np.linalg.inv(noise) @ psi).real.mean()
    gamma = np.full(psi.shape[1], 1.0 if start == "unit" else 0.01 / energy)
    for _ in range(iterations):
        mean, covariance = e_step(y, psi, noise, gamma)
        gamma = np.diag(covariance).real + abs(mean) ** 2
    return (basis @ mean).reshape(observation.channel_shape[1:], order="F"), gamma


def raised_cosine(t, rolloff):
    return np.sinc(t) * np.cos(np.pi * rolloff * t) / (1 - (2 * rolloff * t) ** 2)
