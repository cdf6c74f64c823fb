"""Clusters of a foreign simulator, and the standard's channels where those are at hand."""

from dataclasses import replace

import numpy as np
import pytest

import foreign
from support import block, db
from thzflow import CaptureReader
from thzflow.phy import fit_paths, nmse


def frames(count, bins=1, snr_db=10, seed=0, blocks=24, **sizes):
    """Draws of one scene."""
    rng = np.random.default_rng(seed)
    scene = foreign.clusters(rng)
    f = foreign.frequencies(bins)
    channels = [foreign.clustered(scene, f, rng, **sizes) for _ in range(count)]
    return [(foreign.observed(each, f, snr_db, rng, blocks=blocks), each) for each in channels]


def errors(estimator, pairs):
    return np.array([nmse(estimator.estimate(seen).channel, channel) for seen, channel in pairs])


def mean_db(name, pairs):
    return db(errors(block(name), pairs).mean())


@pytest.mark.parametrize("name", ["cluster_bl", "gridless"])
@pytest.mark.parametrize(("bins", "count", "margin"), [(1, 4, 0.5), (16, 1, 5)])
def test_it_beats_pa_bl_on_clusters_and_knows_its_error(name, bins, count, margin):
    pairs = frames(count, bins)
    found = [block(name).estimate(seen) for seen, _ in pairs]
    real = np.mean([abs(a.channel - b) ** 2 for a, (_, b) in zip(found, pairs, strict=True)])
    assert mean_db(name, pairs) < mean_db("pa_bl", pairs) - margin
    assert abs(db(np.mean([each.error_variance for each in found]) / real)) < 3


def test_bins_without_pilots_follow_from_the_delays_and_admit_their_error():
    ((seen, channel),) = frames(1, bins=32)
    used = ((np.arange(32) % 2 == 0) & (np.arange(32) < 26))[:, None]
    found = block("cluster_bl").estimate(replace(seen, pilots=seen.pilots * used))
    assert db(nmse(found.channel[1:24:2], channel[1:24:2])) < -13
    assert found.error_variance[-3] > 2 * found.error_variance[11]
    assert nmse(found.channel[26:], channel[26:]) < 1


def test_a_wide_band_is_taken_in_parts():
    pairs = frames(1, bins=160, blocks=6, n_r=4, n_t=4)
    assert mean_db("cluster_bl", pairs) < mean_db("lmmse", pairs) - 8


def test_each_user_has_a_map_of_its_own():
    rng = np.random.default_rng(0)
    f = foreign.frequencies(1)
    pairs = []
    for _ in range(6):
        both = [foreign.clustered(foreign.clusters(rng, 1), f, rng, n_t=8) for _ in range(2)]
        channel = np.dstack(both)
        pairs.append((replace(foreign.observed(channel, f, 10, rng), users=2), channel))
    assert mean_db("cluster_bl", pairs) < mean_db("lmmse", pairs) - 8


@pytest.mark.parametrize(("bins", "count", "least_gain_db"), [(1, 16, 0.8), (8, 5, -0.2)])
def test_memory_serves_one_scene_and_forgets_it_in_the_next(bins, count, least_gain_db):
    """Across a band, a frame shows much of its own map, so memory must only do no harm."""
    pairs = frames(count, bins, snr_db=0, blocks=12) + frames(1, bins, 0, seed=1, blocks=12)
    alone = errors(block("cluster_bl"), pairs)
    remembering = errors(block("cluster_bl", memory=True), pairs)
    late = slice(count // 2, count)
    assert db(alone[late].mean() / remembering[late].mean()) > least_gain_db
    assert remembering[count] == pytest.approx(alone[count])


def test_memory_starts_again_when_the_link_changes():
    estimator = block("cluster_bl", memory=True)
    errors(estimator, frames(2))
    other = frames(1, n_r=6)
    assert errors(estimator, other) == pytest.approx(errors(block("cluster_bl"), other))


def test_gridless_takes_the_model_that_made_the_channel():
    rng = np.random.default_rng(0)
    f = foreign.frequencies(8)
    wide = foreign.clusters(rng) * [1, 1, 1, 1, 2, 2]
    cloud = foreign.clustered(wide, f, rng)
    ray = foreign.channel_of([(1, 1e-10, 0.31, -0.47)], f, 12, 16)
    channels = {
        "paths": ray,
        "map": cloud,
        "both": 10 * ray + cloud,
        "unstructured": foreign.gaussian(rng, 8, 12, 16),
    }
    for model, channel in channels.items():
        fit = fit_paths(foreign.observed(channel, f, 15, rng, blocks=24).sensing())
        assert fit.model == model
        assert bool(len(fit.paths.delays)) == (model in ("paths", "both"))


@pytest.mark.parametrize(("snr_db", "blocks"), [(0, 4), (20, 6)])
def test_gridless_keeps_up_with_lmmse_where_there_is_no_sparsity(snr_db, blocks):
    rng = np.random.default_rng(0)
    f = foreign.frequencies(4)
    channels = foreign.gaussian(rng, 3, 4, 8, 4)
    pairs = [(foreign.observed(each, f, snr_db, rng, blocks=blocks), each) for each in channels]
    assert mean_db("gridless", pairs) < mean_db("lmmse", pairs) + 0.5


@pytest.mark.parametrize("name", ["cluster_bl", "gridless"])
@pytest.mark.parametrize(
    ("file", "limit_db"),
    [("clustered/cdl_c_10db", -17), ("clustered/low_rank_c", -13), ("measured/two_targets", -17)],
)
def test_the_reference_captures(reference, name, file, limit_db):
    with CaptureReader(reference / f"{file}.npz") as reader:
        pairs = [reader[i] for i in range(min(len(reader), 2))]
    assert mean_db(name, [(seen, truth.channel) for seen, truth in pairs]) < limit_db
