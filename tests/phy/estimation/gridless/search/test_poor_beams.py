"""Beams that repeat, are few or have a low rank, on frames from the foreign simulator."""

import numpy as np
import pytest

from foreign import channel_of, frequencies, gaussian, observed
from support import db
from thzflow import CaptureReader, Observation
from thzflow.phy import fit_paths, nmse
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.paths import _prepared
from thzflow.phy.estimation.gridless.search.even import with_even_pilots
from thzflow.phy.estimation.gridless.search.pursuit import find_paths


def paths_alone(observation):
    return fit_paths(observation.sensing(), weigh_models=False)


def equal_paths(rng, count, bins=1):
    """In the form that `channel_of` takes."""
    phases = np.exp(2j * np.pi * rng.random(count))
    delays = rng.uniform(0, bins / 2, count) / 20e9
    return list(zip(phases, delays, *rng.uniform(-0.9, 0.9, (2, count)), strict=True))


def through(channel, precoders, combiners, snr_db, rng):
    blocks, _, chains = precoders.shape
    variance = 10 ** (-snr_db / 10)
    pilots = gaussian(rng, blocks, len(channel), chains) / np.sqrt(chains)
    arriving = np.einsum("krt,mtj,mkj->mkr", channel, precoders, pilots, optimize=True)
    arriving += np.sqrt(variance) * gaussian(rng, *arriving.shape)
    f = frequencies(len(channel))
    return Observation(
        arriving @ combiners.conj(), pilots, precoders, combiners, variance, f, 300e9
    )


def swept(channel, snr_db, rng, blocks=16):
    """Both ends have 16 antennas, and go through their DFT beams four at a time."""
    groups = np.fft.fft(np.eye(16)).reshape(4, 4, 16).swapaxes(1, 2) / 4
    numbers = np.arange(blocks)
    return through(channel, groups[numbers % 4], groups[numbers // 4], snr_db, rng)


def test_a_codebook_gives_no_ghosts():
    errors = []
    for rng in map(np.random.default_rng, range(8)):
        channel = channel_of(equal_paths(rng, 3, 16), frequencies(), 16, 16)
        fit = paths_alone(swept(channel, 20, rng))
        assert len(fit.paths.delays) == 3
        errors.append(nmse(fit.channel, channel))
    assert db(np.mean(errors)) < -30


@pytest.mark.parametrize("departure", [0.125, 0.25, 0.375, -0.75])
def test_the_pilots_tell_apart_the_beams_of_one_block(departure):
    """A path on a DFT beam shows in one block alone, so free gains fit all of its beams."""
    rng = np.random.default_rng(0)
    paths = [(1, 1e-10, -0.6, -0.3), (0.3, 2.2e-10, 0.02, departure)]
    channel = channel_of(paths, frequencies(), 16, 16)
    assert db(nmse(paths_alone(swept(channel, 10, rng)).channel, channel)) < -22


def test_a_path_that_the_beams_hardly_see_gets_no_huge_gain():
    """The receiver's sweep stops halfway."""
    for rng in map(np.random.default_rng, range(10)):
        channel = channel_of(equal_paths(rng, 3, 16), frequencies(), 16, 16)
        assert db(nmse(paths_alone(swept(channel, 0, rng, blocks=8)).channel, channel)) < 2


def low_rank(channel, rng, rank=10):
    """One precoder for all blocks, and a chain for each of eight antennas."""
    precoder = np.exp(2j * np.pi * rng.random((48, rank))) / np.sqrt(48)
    combiners = np.tile(np.eye(8, dtype=complex), (20, 1, 1))
    return through(channel, np.tile(precoder, (20, 1, 1)), combiners, 20, rng)


def test_even_pilots_measure_the_same_channel_with_noise_of_unit_mean():
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 4, 8, 48)
    sensing = low_rank(channel, rng, rank=14).sensing()
    even = with_even_pilots(Model(sensing, _prepared(sensing).model.band)).sensing
    assert np.mean(np.abs(even.y - even.measure(channel)) ** 2) == pytest.approx(1, rel=0.25)
    assert np.linalg.cond(even.sent).max() < 1.5


def test_six_paths_through_a_precoder_of_low_rank():
    """About one frame in fifteen ends with wrong paths."""
    found = 0
    for rng in map(np.random.default_rng, range(20)):
        channel = channel_of(equal_paths(rng, 6), frequencies(1), 8, 48)
        if db(nmse(paths_alone(low_rank(channel, rng)).channel, channel)) < -20:
            found += 1
    assert found >= 18


@pytest.mark.parametrize("bins", [1, 4, 16])
@pytest.mark.parametrize("snr_db", [-10, 30])
def test_one_block_is_no_worse_than_no_estimate(bins, snr_db):
    errors = []
    for rng in map(np.random.default_rng, range(20)):
        f = frequencies(bins)
        channel = channel_of(equal_paths(rng, 2, bins), f, 8, 12)
        errors.append(nmse(paths_alone(observed(channel, f, snr_db, rng, 1)).channel, channel))
    assert db(np.mean(errors)) < 0.5


def test_a_path_of_unknown_departure_is_kept_only_on_request():
    rng = np.random.default_rng(0)
    channel = channel_of([(1, 0, 0.3, 0.5)], frequencies(1), 8, 12)
    model = _prepared(observed(channel, frequencies(1), 30, rng, 1, chains=8).sensing()).model
    assert not len(find_paths(model, 4, 0.02).places)
    assert find_paths(model, 4, 0.02, keep_ambiguous=True).leftover[0] < 3


@pytest.mark.parametrize(("paths", "blocks", "tx_antennas"), [(2, 3, 1), (3, 6, 8), (6, 10, 8)])
def test_equal_paths_do_not_hide_each_other_in_few_measurements(paths, blocks, tx_antennas):
    found = 0
    for rng in map(np.random.default_rng, range(100, 110)):
        channel = channel_of(equal_paths(rng, paths), frequencies(1), 40, tx_antennas)
        fit = paths_alone(observed(channel, frequencies(1), 20, rng, blocks))
        if db(nmse(fit.channel, channel)) < -18:
            found += 1
    assert found >= 9


def test_a_channel_with_no_sparsity_gives_few_measurements_no_paths():
    with_paths = 0
    for rng in map(np.random.default_rng, range(10)):
        fit = paths_alone(observed(gaussian(rng, 1, 40, 1), frequencies(1), 20, rng, 3))
        if len(fit.paths.delays):
            with_paths += 1
    assert with_paths <= 1


def first_frames(file, count):
    with CaptureReader(file) as reader:
        return [reader[frame] for frame in range(count)]


def test_both_targets_of_a_measured_radar(reference):
    ((observation, truth),) = first_frames(reference / "measured" / "two_targets.npz", 1)
    fit = paths_alone(observation)
    angles = np.degrees(np.arcsin(np.abs(fit.paths.cos_rx)))
    assert sorted(angles) == pytest.approx([0, 7], abs=0.3)
    assert db(nmse(fit.channel, truth.channel)) < -15


def test_published_pilots_of_low_rank_beat_no_estimate(reference):
    frames = first_frames(reference / "clustered" / "low_rank_c.npz", 6)
    errors = [nmse(paths_alone(seen).channel, truth.channel) for seen, truth in frames]
    assert db(np.mean(errors)) < -2
