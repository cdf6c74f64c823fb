"""Settings of phase shifters."""

import numpy as np

from thzflow.phy.linalg import Array

_TIE = 1e-7
"""In steps. A phase halfway between two settings takes the upper, whatever its last digits."""


def quantise_phases(weights: Array, bits: int) -> Array:
    """The nearest phase-shifter settings to `weights` (..., N, R): unit-norm columns."""
    levels = 1 << bits
    steps = np.round(np.angle(weights) * levels / (2 * np.pi) + _TIE)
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


def wide_beams(antennas: int, count: int) -> Array:
    """Beams (N, count) of phases 0 and π that point nowhere: Golay sequences.

    On a line or a panel of 2ⁿ antennas they are orthogonal, and the patterns of beams 0 and 1, or
    of 2 and 3, add up to the same power in every direction. On others they nearly do.
    """
    n = np.arange(antennas)[:, None]
    turns = np.bitwise_count(n & n >> 1) + np.bitwise_count(n & np.arange(count))
    beams: Array = np.where(turns % 2, -1, 1 + 0j) / np.sqrt(antennas)
    return beams
