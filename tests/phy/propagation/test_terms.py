"""`Terms` against the matrices that they stand for."""

from dataclasses import replace

import numpy as np
import pytest

from thzflow.phy import SPEED_OF_LIGHT, Directions, Element, LinearArray, Paths, complex_normal
from thzflow.phy.arrays.users import of_users
from thzflow.phy.propagation.paths import paths_of_users

CARRIER = 300e9
FREQUENCIES = CARRIER + np.array([0, 4e9, -4e9])
RX, TX = LinearArray(6, CARRIER), LinearArray(4, CARRIER)


class Cosine(Element):
    def amplitude(self, units):
        return 2 * units[:, 0]


def near_paths(turn):
    """A reflection, and then the direct path."""
    level, distances = np.full(2, np.pi / 2), np.array([0.3, 0.05])
    arrivals = Directions(np.array([-0.7, 0.4 + turn]), level, distances)
    departures = Directions(np.array([0.2 + turn, -0.9]), level, distances, departing=True)
    gains = np.ones((len(FREQUENCIES), 2), complex)
    return Paths(
        arrivals.cosines, departures.cosines, np.zeros(2), gains, None, arrivals, departures, 1
    )


def matrices_of(paths):
    """Each path's own H, (K, P, N_R, N_T)."""
    return np.stack([paths.chosen([p]).channel(RX, TX, FREQUENCIES) for p in range(2)], axis=1)


def test_the_direct_wave_has_the_pattern_of_both_ends():
    direct = near_paths(0).chosen([1])
    rx, tx = LinearArray(6, CARRIER, Cosine()), LinearArray(4, CARRIER, Cosine())
    expected = 2 * np.cos(0.4) * 2 * np.cos(-0.9) * direct.channel(RX, TX, FREQUENCIES)
    np.testing.assert_allclose(direct.channel(rx, tx, FREQUENCIES), expected)


def test_the_direct_wave_between_facing_lines_has_each_pairs_length():
    ahead = np.zeros(1), np.full(1, np.pi / 2), np.full(1, 0.02)
    ends = Directions(*ahead), Directions(*ahead, departing=True)
    paths = Paths(np.zeros(1), np.zeros(1), np.zeros(1), np.ones((3, 1)), None, *ends, direct=0)
    # The transmitter is turned by half a turn, so its y is the receiver's -y.
    lengths = np.hypot(0.02, np.add.outer(RX.positions[:, 1], TX.positions[:, 1]))
    turns = np.exp(-2j * np.pi * FREQUENCIES[:, None, None] * (lengths - 0.02) / SPEED_OF_LIGHT)
    expected = 0.02 / lengths * turns / np.sqrt(24)
    np.testing.assert_allclose(paths.channel(RX, TX, FREQUENCIES), expected)


@pytest.mark.parametrize("users", [1, 3])
def test_terms_act_as_their_matrices(users):
    rng = np.random.default_rng(0)
    own = [near_paths(0.3 * user) for user in range(users)]
    matrices = np.zeros((3, 2 * users, 6, 4 * users), complex)
    for user, each in enumerate(own):
        matrices[:, 2 * user : 2 * user + 2, :, 4 * user : 4 * user + 4] = matrices_of(each)
    paths = paths_of_users(own) if users > 1 else own[0]
    unit = paths.terms(RX, of_users(TX, users), FREQUENCIES)

    gains = complex_normal(rng, (3, 2 * users))
    channel = np.einsum("kp,kprt->krt", gains, matrices)
    np.testing.assert_allclose(unit.scaled(gains).total().matrix, channel)
    np.testing.assert_allclose(unit.in_bins(slice(1, 2)).fit(channel[1]), gains[1])

    again = np.array([2 * users - 1, 0])
    terms = unit.scaled(gains).joined(unit.chosen(again))
    matrices = np.concatenate([gains[..., None, None] * matrices, matrices[:, again]], axis=1)
    overlaps = np.einsum("kprt,kqrt->kpq", matrices.conj(), matrices)
    np.testing.assert_allclose(terms.overlaps(), overlaps, atol=1e-12)
    inner = np.einsum("kprt,krt->kp", matrices.conj(), channel)
    np.testing.assert_allclose(terms.inner(channel), inner, atol=1e-12)


def test_two_direct_paths_between_the_same_arrays_each_have_their_own_wave():
    paths = replace(near_paths(0), direct=(0, 1))
    matrices = matrices_of(paths)
    np.testing.assert_allclose(paths.channel(RX, TX, FREQUENCIES), matrices.sum(1))
    overlaps = np.einsum("kprt,kqrt->kpq", matrices.conj(), matrices)
    np.testing.assert_allclose(paths.overlaps(RX, TX, FREQUENCIES), overlaps)
