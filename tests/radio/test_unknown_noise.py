"""A capture with no noise_variance."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import foreign
import thzflow
from support import db
from thzflow.phy import nmse

KEYS = "received", "pilots", "precoders", "combiners", "frequencies_hz", "carrier_hz"
BINS = foreign.frequencies()


def read(file):
    """The first frame, and whether the reader doubts its noise."""
    with warnings.catch_warnings(record=True) as caught, thzflow.CaptureReader(file) as reader:
        warnings.simplefilter("always")
        observation, truth = reader[0]
    assert all(each.category is thzflow.InputWarning for each in caught)
    return observation, truth, any("unsure" in str(each.message) for each in caught)


def reread(observation, folder):
    np.savez(folder / "a.npz", **{key: getattr(observation, key) for key in KEYS})
    found, _, is_unsure = read(folder / "a.npz")
    return found.noise_variance, is_unsure


def digital(channel, rng, sent):
    """Every receive antenna has a chain. `sent` is (M, N_T), and the noise's variance 0.1."""
    bins, antennas, _ = channel.shape
    received = np.einsum("krt,mt->mkr", channel, sent)
    return thzflow.Observation(
        received=received + np.sqrt(0.1) * foreign.gaussian(rng, *received.shape),
        pilots=np.ones((len(sent), bins, 1), complex),
        precoders=sent[..., None],
        combiners=np.tile(np.eye(antennas, dtype=complex), (len(sent), 1, 1)),
        noise_variance=0.1,
        frequencies_hz=foreign.frequencies(bins, bandwidth=1e9),
        carrier_hz=300e9,
    )


def few_paths(rng):
    paths = [(1, 1e-10, 0.3, -0.2), (0.5, 2e-10, -0.6, 0.5)]
    return foreign.observed(foreign.channel_of(paths, BINS), BINS, 20, rng)


def repeated_beams(rng):
    sent = np.tile(foreign.gaussian(rng, 5, 12), (2, 1))
    return digital(foreign.gaussian(rng, 4, 8, 12), rng, sent)


def low_rank(rng):
    channel = foreign.gaussian(rng, 1, 16, 5) @ foreign.gaussian(rng, 1, 5, 48)
    return digital(channel, rng, foreign.gaussian(rng, 30, 48))


def few_taps(rng):
    channel = np.fft.fft(foreign.gaussian(rng, 12, 4, 1), 128, axis=0)
    return digital(channel, rng, np.ones((1, 1), complex))


def comb(rng):
    full = foreign.observed(foreign.gaussian(rng, 16, 24, 16), BINS, 10, rng)
    noise = np.sqrt(0.1) * foreign.gaussian(rng, 20, 16, 24) @ full.combiners.conj()
    has_pilots = (np.arange(16) % 2 == 0)[:, None]
    return replace(
        full, pilots=full.pilots * has_pilots, received=np.where(has_pilots, full.received, noise)
    )


@pytest.mark.parametrize("make", [few_paths, repeated_beams, low_rank, few_taps, comb])
def test_each_view_finds_the_noise(make, tmp_path):
    observation = make(np.random.default_rng(0))
    variance, is_unsure = reread(observation, tmp_path)
    assert db(variance / observation.noise_variance) == pytest.approx(0, abs=1)
    assert not is_unsure


def test_a_channel_that_looks_like_noise_gets_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    observation = foreign.observed(foreign.gaussian(rng, 16, 24, 16), BINS, 10, rng)
    assert reread(observation, tmp_path)[1]


def test_a_dead_chain_is_not_taken_for_the_noise(tmp_path):
    observation = digital(np.ones((8, 4, 1)), np.random.default_rng(0), np.eye(1) + 0j)
    faint = replace(observation, received=observation.received * [1, 1, 1, 1e-3])
    assert reread(faint, tmp_path)[0] > 0.03


def test_silence_has_no_noise(tmp_path):
    observation = few_taps(np.random.default_rng(0))
    assert reread(replace(observation, received=0 * observation.received), tmp_path)[0] == 0


@pytest.mark.parametrize(("name", "known_db"), [("two_targets", -14.8), ("eight_antennas", -18.4)])
def test_measured_frames_lose_little_or_say_so(reference, name, known_db):
    observation, truth, is_unsure = read(reference / "measured" / f"{name}_noise_unknown.npz")
    channel = thzflow.estimate(observation, "pa_bl").channel
    assert is_unsure or db(nmse(channel, truth.channel)) < known_db + 3
