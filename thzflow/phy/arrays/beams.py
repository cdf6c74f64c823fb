"""Settings of phase shifters."""

import numpy as np

from thzflow.phy.linalg import Array


def quantise_phases(weights: Array, bits: int) -> Array:
    """The nearest phase-shifter settings to `weights` (..., N, R): unit-norm columns."""
    levels = 1 << bits
    steps = np.round(np.angle(weights) * levels / (2 * np.pi))
    settings: Array = np.exp(2j * np.pi * steps / levels) / np.sqrt(weights.shape[-2])
    return settings


def random_beams(rng: np.random.Generator, shape: tuple[int, int, int], bits: int) -> Array:
    """Phase shifters set uniformly at random, of shape (blocks, N, R)."""
    levels = 1 << bits
    settings: Array = np.exp(2j * np.pi * np.arange(levels) / levels) / np.sqrt(shape[1])
    return settings[rng.integers(levels, size=shape)]


def by_subarray(beams: Array) -> Array:
    """Beams (..., N, R) with each RF chain on its own equal share of the antennas."""
    antennas, chains = beams.shape[-2:]
    connected: Array = beams * np.eye(chains).repeat(antennas // chains, 0) * np.sqrt(chains)
    return connected
