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
