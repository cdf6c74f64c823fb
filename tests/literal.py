"""The paper's equations as written: slow twins of the fast kernels. They share no code."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, sqrtm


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


def full_model(o, k, symbols):
    """y, Φ and R_v of the data blocks, taken to hold `symbols`, above the pilots'."""
    d, spectra = o.data, np.fft.fft(symbols, len(o.frequencies_hz), axis=1, norm="ortho")
    data = stacked(d.received[:, k], spectra[:, k], d.precoders, d.combiners, o.noise_variance)
    (y_d, phi_d, r_d), (y_p, phi_p, r_p) = data, pilot_model(o, k)
    return np.r_[y_d, y_p], np.vstack([phi_d, phi_p]), block_diag(r_d, r_p)


def detect(o, channel, points, covariances=None):
    """Sliced LMMSE decisions, or, given each bin's covariance of vec(H), zero forcing with Ξ."""
    d, bins = o.data, len(channel)
    chains, streams = d.combiners.shape[2], d.precoders.shape[2]
    fourier = np.kron(np.fft.fft(np.eye(bins), norm="ortho")[:, : d.block_symbols], np.eye(streams))
    decisions = []
    for y, f, w in zip(d.received, d.precoders, d.combiners, strict=True):
        white = np.linalg.inv(np.linalg.cholesky(o.noise_variance * w.conj().T @ w))
        h = block_diag(*(white @ w.conj().T @ each @ f for each in channel)) @ fourier
        y = (y @ white.T).ravel()
        if covariances is None:
            weights = np.linalg.solve(h.conj().T @ h + np.eye(h.shape[1]), h.conj().T)
        else:
            phi, roots = np.kron(f.T, white @ w.conj().T), []
            for covariance in covariances:
                sigma = (phi @ covariance @ phi.conj().T).reshape(streams, chains, streams, chains)
                # Ξ[a, b] = E[Δ_aᴴ Δ_b] is the trace of block (b, a) of Σ_eq.
                xi = np.einsum("biai->ab", sigma)
                roots.append(sqrtm(xi) if xi.any() else xi)
            h = np.vstack([h, block_diag(*roots) @ fourier])
            y, weights = np.r_[y, np.zeros(bins * streams)], np.linalg.pinv(h)
        soft = weights @ y / np.diag(weights @ h)
        decisions.append(points[abs(soft[:, None] - points).argmin(1)].reshape(-1, streams))
    return np.array(decisions)


def algorithm_2(o, points, iterations, with_xi=True):
    """DA-BL with hard decisions, on every atom and every stacked row."""
    bins = range(len(o.frequencies_hz))
    channel, gamma = map(list, zip(*(algorithm_1(o, k, 20, "noise") for k in bins), strict=True))
    symbols = detect(o, channel, points)
    for _ in range(iterations):
        covariances = []
        for k in bins:
            (y, phi, noise), basis = full_model(o, k, symbols), dictionary(o, k)
            mean, covariance = e_step(y, phi @ basis, noise, gamma[k])
            gamma[k] = np.diag(covariance).real + abs(mean) ** 2
            channel[k] = (basis @ mean).reshape(o.channel_shape[1:], order="F")
            covariances.append(with_xi * basis @ covariance @ basis.conj().T)
        symbols = detect(o, channel, points, covariances)
    return np.array(channel)


def bcrlb(model, basis, gamma):
    """Tr(Ψ J⁻¹ Ψᴴ) of one bin."""
    y, phi, noise = model
    return np.trace(basis @ e_step(y, phi @ basis, noise, gamma)[1] @ basis.conj().T).real


def path_basis(o, paths, k):
    """vec(a_R a_Tᴴ) of each path, as columns."""
    (_, n_r, n_t), f = o.channel_shape, (o.frequencies_hz[k], o.carrier_hz)
    pairs = zip(paths.cos_rx, paths.cos_tx, strict=True)
    return np.hstack([np.kron(steering(n_t, t, *f).conj(), steering(n_r, r, *f)) for r, t in pairs])


def unit(azimuth, zenith):
    return np.array(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )


def over_antenna_pairs(rx, tx, frequency, paths):
    """H of one bin, entry by entry, in extended precision.

    Each path is (gain, direction at the receiver, at the transmitter, the two distances, whether
    it is direct). `rx` and `tx` are positions about each centre, along the same axes.
    """
    rx, tx = np.longdouble(rx), np.longdouble(tx)
    h = np.zeros((len(rx), len(tx)), np.clongdouble)
    for (i, j), (gain, u, v, distances, direct) in product(np.ndindex(h.shape), paths):
        if distances is None:
            extra = -u @ rx[i] - v @ tx[j]
        elif direct:
            length = np.linalg.norm(distances[0] * v + rx[i] - tx[j])
            gain, extra = gain * distances[0] / length, length - distances[0]
        else:
            ends = zip(distances, (u, v), (rx[i], tx[j]), strict=True)
            extra = sum(np.linalg.norm(r * way - p) - r for r, way, p in ends)
        h[i, j] += gain * np.exp(-2j * np.pi * frequency * extra / 299_792_458)
    return h.astype(complex)


def group_algorithm(observation, bases, iterations):
    """Algorithm 1 with one γ, the mean of the bins' updates. `bases` has each bin's dictionary."""
    models = [pilot_model(observation, k) for k in range(len(bases))]
    models = [(y, phi @ basis, noise) for (y, phi, noise), basis in zip(models, bases, strict=True)]
    energy = np.mean([np.diag(psi.conj().T @ np.linalg.inv(r) @ psi).real for _, psi, r in models])
    gamma = np.full(bases[0].shape[1], 0.01 / energy)
    for _ in range(iterations):
        posteriors = [e_step(*model, gamma) for model in models]
        gamma = np.mean([np.diag(sigma).real + abs(mean) ** 2 for mean, sigma in posteriors], 0)
    columns = [basis @ mean for basis, (mean, _) in zip(bases, posteriors, strict=True)]
    return np.array([h.reshape(observation.channel_shape[1:], order="F") for h in columns]), gamma


def response(positions, frequency, unit, distance):
    """exp(-j2πf (|s - p| - |s|) / c) / √N for the point s, or its limit far away: (N,)."""
    positions = np.longdouble(positions)
    if np.isinf(distance):
        extra = -positions @ unit
    else:
        point = np.longdouble(unit) * distance
        extra = np.linalg.norm(point - positions, axis=1) - np.linalg.norm(point)
    return np.exp(-2j * np.pi * frequency * extra.astype(float) / 299_792_458) / np.sqrt(len(extra))
