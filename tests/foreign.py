"""Frames from a simulator that shares nothing with thzflow's channel blocks."""

import numpy as np

import literal
from thzflow import Observation


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def frequencies(bins=16, carrier=300e9, bandwidth=20e9):
    """In ascending order, and with no bin on the carrier."""
    return carrier + (np.arange(bins) - (bins - 1) / 2) * bandwidth / bins


def channel_of(paths, f, n_r=24, n_t=16, carrier=300e9):
    """`paths` holds (gain, which may differ by bin, delay in seconds, cos θ_R, cos θ_T)."""
    total = np.zeros((len(f), n_r, n_t), complex)
    for gain, delay, cos_r, cos_t in paths:
        for k, g in enumerate(gain * np.exp(-2j * np.pi * (f - carrier) * delay)):
            a_r, a_t = (
                literal.steering(n, c, f[k], carrier) for n, c in ((n_r, cos_r), (n_t, cos_t))
            )
            total[k] += g * a_r @ a_t.conj().T
    return total / np.sqrt(np.mean(abs(total) ** 2))


def observed(channel, f, snr_db, rng, blocks=20, chains=4, carrier=300e9):
    """Gaussian pilots through unquantised beams."""
    (bins, n_r, n_t), variance = channel.shape, 10 ** (-snr_db / 10)
    w, p = (np.exp(2j * np.pi * rng.random((blocks, n, chains))) / np.sqrt(n) for n in (n_r, n_t))
    pilots = gaussian(rng, blocks, bins, chains)
    arriving = np.einsum("krt,mtj,mkj->mkr", channel, p, pilots, optimize=True)
    arriving += np.sqrt(variance) * gaussian(rng, blocks, bins, n_r)
    return Observation(arriving @ w.conj(), pilots, p, w, variance, f, carrier)


WAVELENGTH = 299_792_458 / 300e9


def panel(rows, columns, spacing=0.5):
    places = [[0, y, z] for y in range(columns) for z in range(rows)]
    return spacing * WAVELENGTH * np.array(places, float)


def ring(antennas):
    around = np.exp(2j * np.pi * np.arange(antennas) / antennas) * antennas / (4 * np.pi)
    return WAVELENGTH * np.c_[around.real, around.imag, np.zeros(antennas)]


def scattered(rx, tx, rng, distances=(1e4, 1e4), snr_db=5, bins=16, squint=True):
    """Four paths between any positions, with 24 blocks on up to 8 and 4 chains.

    It gives the observation, the channel, each path's matrices, and its points at the receiver.
    """
    f, ends = frequencies(bins), []
    for places in (rx, tx):
        ways = literal.unit(rng.uniform(-1.1, 1.1, 4), rng.uniform(0.9, 2.2, 4)).T
        ranges = rng.uniform(*distances, (4, 1))
        points = ranges * ways
        extra = np.linalg.norm(points[:, None] - places + places.mean(0), axis=2) - ranges
        seen_at = f if squint else 300e9 + 0 * f
        ends.append((np.exp(-2j * np.pi * seen_at[:, None, None] * extra / 299_792_458), points))
    terms = np.einsum("kpr,kpt->kprt", ends[0][0], ends[1][0])
    gains = np.exp(2j * np.pi * (rng.random(4) - np.outer(f - 300e9, rng.uniform(0, 7 / 20e9, 4))))
    channel = np.einsum("kp,kprt->krt", gains / 2, terms)
    w, p = (
        np.exp(2j * np.pi * rng.random((24, len(end), min(chains, len(end))))) / np.sqrt(len(end))
        for end, chains in ((rx, 8), (tx, 4))
    )
    pilots, variance = gaussian(rng, 24, bins, p.shape[2]), 10 ** (-snr_db / 10)
    arriving = np.einsum("krt,mtj,mkj->mkr", channel, p, pilots, optimize=True)
    arriving += np.sqrt(variance) * gaussian(rng, 24, bins, len(rx))
    parts = arriving @ w.conj(), pilots, p, w, variance, f, 300e9
    return Observation(*parts, rx_positions_m=rx, tx_positions_m=tx), channel, terms, ends[0][1]


def clusters(rng, count=4, latest=3e-10):
    """Each cluster's power, delay, two cosines and two spreads of them."""
    powers = 0.5 ** np.arange(count)
    centres = rng.uniform(-0.8, 0.8, (2, count))
    spreads = rng.uniform(0.03, 0.12, (2, count))
    return np.column_stack([powers, rng.uniform(0, latest, count), *centres, *spreads])


def clustered(scene, f, rng, n_r=12, n_t=16, rays=40, carrier=300e9):
    """One draw of many Gaussian rays in each of these clusters, (K, N_R, N_T)."""
    power, delay, cos_r, cos_t, spread_r, spread_t = np.repeat(scene, rays, axis=0).T
    cos_r = cos_r + spread_r * rng.normal(size=len(power))
    cos_t = cos_t + spread_t * rng.normal(size=len(power))
    gains = np.sqrt(power) * gaussian(rng, len(power))
    gains = gains * np.exp(-2j * np.pi * np.outer(f - carrier, delay))
    turns = -1j * np.pi * f[:, None, None] / carrier
    a_r = np.exp(turns * np.outer(np.arange(n_r), cos_r))
    a_t = np.exp(turns * np.outer(np.arange(n_t), cos_t))
    return np.einsum("krp,kp,ktp->krt", a_r, gains, a_t.conj(), optimize=True) / np.sqrt(
        power.sum()
    )
