"""Pilots as people send them: on a comb, with empty edges, and with a leak at the carrier."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import foreign
from support import CASES, ESTIMATORS, block, db, estimate, items, link, mean_nmse, observe
from thzflow import Estimate, Estimator, InputWarning, Truth
from thzflow.phy import Paths, nmse


def frame(bins, sounded, seed=0, delays=None, snr_db=10):
    rng, f = np.random.default_rng(seed), foreign.frequencies(bins, bandwidth=10e9)
    taps = np.r_[0, rng.uniform(0, 7, 2)] if delays is None else np.array(delays)
    cos_rx, cos_tx = rng.uniform(-1, 1, (2, len(taps)))
    paths = zip(0.7 ** np.arange(len(taps)), taps / 10e9, cos_rx, cos_tx, strict=True)
    channel = foreign.channel_of(paths, f, 16, 16)
    full, used = (
        foreign.observed(channel, f, snr_db, rng, blocks=12),
        sounded(np.arange(bins))[:, None],
    )
    leak = 30 * foreign.gaussian(rng, *full.received.shape)
    observation = replace(
        full, pilots=full.pilots * used, received=np.where(used, full.received, leak)
    )
    return observation, Truth(channel, Paths(cos_rx, cos_tx, taps, np.zeros((bins, len(taps)))))


@pytest.mark.parametrize("bins", [48, 64])
@pytest.mark.parametrize(
    "sounded",
    [
        lambda k: k % 3 == 0,
        lambda k: k % 4 == 1,
        lambda k: (k > 5) & (k < k[-6]),
        lambda k: k != 24,
    ],
    ids=["third", "fourth", "edges", "carrier"],
)
def test_gridless_fills_the_band(bins, sounded):
    frames = zip(*(frame(bins, sounded, seed) for seed in range(3)), strict=True)
    with warnings.catch_warnings(action="error"):
        assert db(mean_nmse(block("gridless"), *frames)) < -30


@pytest.mark.filterwarnings("ignore:.*no data blocks")
@pytest.mark.parametrize("name", sorted(set(ESTIMATORS) - {"perfect"}))
def test_every_estimator_is_as_good_between_the_pilots_as_on_them(name):
    observation, truth = frame(32, lambda k: k % 2 == 0)
    found = estimate(block(name), observation, truth).channel
    on, between = (nmse(found[i::2], truth.channel[i::2]) for i in (0, 1))
    assert db(between / on) < 1
    assert on < 0.9


@pytest.mark.parametrize(("step", "delays"), [(8, [0, 3, 11]), (4, [0, 5, 29])])
def test_a_comb_that_is_too_sparse_is_warned_of(step, delays):
    with pytest.warns(InputWarning, match="too sparse for the delays"):
        block("gridless").process(frame(64, lambda k: k % step == 0, delays=delays)[0])


def errors_and_claims(settings, frames, name="ofdm"):
    """Each bin's error of `gridless`, and its `error_variance`: (K,) means over the frames."""
    graph = link({"link.data_blocks": 1} | settings, name)
    estimates, truths = items(graph, "estimator", "channel.truth", frames=frames)
    errors = [abs(e.channel - t.channel) ** 2 for e, t in zip(estimates, truths, strict=True)]
    return np.mean(errors, (0, 2, 3)), np.mean([e.error_variance for e in estimates], 0)


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_empty_edges_gain_from_a_higher_snr_and_their_error_is_stated():
    settings = {"link.empty_bins": 2}
    at_10_db, _ = errors_and_claims(settings | {"channel.snr_db": 10}, frames=7)
    errors, claims = errors_and_claims(settings | {"channel.snr_db": 20}, frames=7)
    assert db(errors.mean()) < min(db(at_10_db.mean()), -27)
    assert abs(db(claims.mean() / errors.mean())) < 4
    assert db(claims[8] / claims[0]) > 6  # The band's edge against its centre


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_terms_that_part_ways_between_the_pilots_give_way_to_interpolation():
    errors, _ = errors_and_claims({}, frames=4, name=CASES / "small_comb.yaml")
    assert db(errors.mean()) < -43


@pytest.mark.filterwarnings("ignore:.*too sparse")
@pytest.mark.parametrize("late", [6.94, 7.2])
def test_a_path_at_the_end_of_a_combs_period_stays_there(late):
    observation, truth = frame(16, lambda k: k % 2 == 0, delays=[0, late], snr_db=20)
    found = estimate(block("gridless"), observation, truth)
    assert found.paths.delays == pytest.approx([0, late], abs=0.01)
    assert db(nmse(found.channel, truth.channel)) < -35


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
@pytest.mark.parametrize("name", ["lmmse", "genie"])
def test_the_linear_estimators_state_the_error_of_empty_edges(name):
    sizes = {"link.tx_antennas": 4, "link.rx_antennas": 4, "link.rf_chains": 2}
    settings = {"link.empty_bins": 3, "link.data_blocks": 1, "estimator.type": "ls"}
    graph = link(sizes | settings | {"channel.snr_db": 20, "channel.model": "subcarrier"}, "ofdm")
    observations, truths = items(graph, "fft", "channel.truth", frames=10)
    found = [estimate(block(name), o, t) for o, t in zip(observations, truths, strict=True)]
    errors = [abs(e.channel - t.channel) ** 2 for e, t in zip(found, truths, strict=True)]
    empty = ~observations[0].sensing().sounded
    error = np.mean(errors, (0, 2, 3))[empty].mean()
    claims = np.mean([e.error_variance for e in found], 0)
    assert db(error) < -6
    assert abs(db(claims[empty].mean() / error)) < 4
    assert db(claims[empty].mean() / claims[~empty].mean()) > 6


def test_a_plugin_that_leaves_bins_empty_is_told():
    class Plain(Estimator):
        def estimate(self, observation):
            return Estimate(truth.channel * observation.sensing().sounded[:, None, None])

    observation, truth = frame(16, lambda k: k != 8)
    with pytest.warns(InputWarning, match="zero in the bins without pilots"):
        Plain().process(observation)


@pytest.mark.parametrize("name", ["gridless", "genie"])
def test_an_array_that_is_not_the_stated_one_is_warned_of(name):
    observation, truth = observe({"link.data_blocks": 0})
    shuffled = observation.combiners[:, np.random.default_rng(0).permutation(32)]
    with pytest.warns(InputWarning, match="Likely causes.*not at the stated positions"):
        estimate(block(name), replace(observation, combiners=shuffled), truth)
