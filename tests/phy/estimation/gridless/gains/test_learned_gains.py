"""What the paths' model makes of delays, of entangled terms, and of its own error."""

import numpy as np
import pytest

import foreign
from support import db, items, link, observe
from thzflow.phy import fit_paths, nmse
from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.gridless import paths
from thzflow.phy.estimation.gridless.gains.learn import learn_gains
from thzflow.phy.estimation.gridless.gains.readings import with_others_known
from thzflow.phy.estimation.gridless.gains.shapes import learn_spectra
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places


def paths_alone(observation):
    return fit_paths(observation.sensing(), rolloff=observation.rolloff, weigh_models=False)


def random_paths(rng, gains, f, n_r, n_t):
    made = [(g, rng.uniform(0, 3 / 20e9), *rng.uniform(-0.9, 0.9, 2)) for g in gains]
    return foreign.channel_of(made, f, n_r, n_t)


@pytest.mark.parametrize(("snr_db", "bound"), [(10, 0.002), (40, 0.00007)])
def test_one_paths_delay_is_near_its_bound(snr_db, bound):
    settings = {"link.carrier": "300 GHz", "link.data_blocks": 0, "channel.clusters": 0}
    observations, truths = observe(settings | {"channel.snr_db": snr_db}, frames=20)
    found = [paths_alone(observation).paths.delays[0] for observation in observations]
    errors = np.subtract(found, [truth.paths.delays[0] for truth in truths])
    assert np.sqrt(np.mean(errors**2)) < 2 * bound


@pytest.mark.parametrize(("apart", "blocks"), [(0, 8), (1e-3, 8), (0.25, 2)])
def test_terms_that_the_beams_cannot_part_do_not_cancel_each_other(apart, blocks):
    """Six terms lie on top of each other, or outnumber the measurements."""
    rng = np.random.default_rng(0)
    f = foreign.frequencies(8)
    channel = foreign.channel_of([(1, 1e-10, 0.2, -0.3)], f, 8, 8)
    observation = foreign.observed(channel, f, 10, rng, blocks=blocks, chains=2)
    model = paths._prepared(observation.sensing()).model
    shifts = np.column_stack([apart * np.arange(-3, 3), np.zeros(6)])
    arrivals, departures = shifts + np.array([[[0.2, 0]], [[-0.3, 0]]])
    places = Places(arrival=arrivals, user=np.zeros(6, int), departure=departures)
    fit = FreeFit(model, places, aliases=np.zeros(6, int))
    learned = learn_gains(fit, rolloff=None)
    together = np.sum(abs(learned.gains[:, None] @ learned.fit.columns) ** 2)
    alone = np.sum(abs(learned.gains[..., None] * learned.fit.columns) ** 2)
    assert together == pytest.approx(np.sum(abs(model.y) ** 2), rel=0.3)
    assert alone < 1.3 * together


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_interference_that_stands_out_of_the_noise_is_not_taken_for_paths():
    errors = {}
    for snr_db in 20, 40:
        settings = {"link.empty_bins": 2, "link.data_blocks": 1, "estimator.type": "ls"}
        graph = link(settings | {"channel.snr_db": snr_db}, "ofdm")
        observations, truths = items(graph, "fft", "channel.truth", frames=9)
        errors[snr_db] = np.mean(
            [nmse(paths_alone(observations[i]).channel, truths[i].channel) for i in (3, 6, 8)]
        )
    assert db(errors[40] / errors[20]) < 1
    assert db(errors[40]) < -26


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 40])
@pytest.mark.parametrize("gains", [[1], [1, 0.3, 0.1, 0.03, 0.01]], ids=["one", "fading"])
def test_the_error_variance_counts_the_paths_that_stay_unseen(gains, snr_db):
    rng = np.random.default_rng(1)
    f = foreign.frequencies(8)
    errors = []
    claims = []
    for _ in range(20):
        channel = random_paths(rng, gains, f, n_r=12, n_t=8)
        fit = paths_alone(foreign.observed(channel, f, snr_db, rng, blocks=12))
        errors.append(nmse(fit.channel, channel))
        claims.append(fit.error_variance.mean())
    assert abs(db(np.mean(claims) / np.mean(errors))) < 3


def test_the_power_that_no_path_explains_is_error():
    rng = np.random.default_rng(0)
    f = foreign.frequencies(8)
    channels = foreign.gaussian(rng, 20, 8, 12, 8)
    fits = [paths_alone(foreign.observed(each, f, 0, rng, blocks=12)) for each in channels]
    errors = [nmse(fit.channel, each) for fit, each in zip(fits, channels, strict=True)]
    assert abs(db(np.mean([fit.error_variance for fit in fits]) / np.mean(errors))) < 3


def test_a_wide_band_tries_the_taps_near_a_pulse_and_those_that_stand_out():
    rng = np.random.default_rng(0)
    f = foreign.frequencies(512)
    channel = foreign.channel_of([(1, 5.3 / 20e9, 0.2, 0.4), (0.1, 90 / 20e9, 0.2, 0.4)], f, 4, 4)
    observation = foreign.observed(channel, f, 10, rng, blocks=4, chains=2)
    assert db(nmse(paths_alone(observation).channel, channel)) < -33

    fit = paths.find_paths(paths._prepared(observation.sensing()).model, 1, 0.02)
    *_, atoms = learn_spectra(with_others_known(fit, None, fit.gains)).roots().shape
    assert atoms < 48


@pytest.mark.parametrize(("count", "jitter"), [(8, 0), (64, 0), (64, 0.03)])
def test_the_power_at_each_tap(count, jitter):
    rng = np.random.default_rng(0)
    numbers = rng.permutation(count) + jitter * rng.uniform(-1, 1, count)
    bins = Bins(3e11 + 1e6 * numbers, sounded=np.arange(count) % 3 > 0)
    values = foreign.gaussian(rng, 2, np.count_nonzero(bins.sounded), 3)
    offsets = 1e6 * numbers[bins.sounded] / bins.width_hz
    sums = np.exp(-2j * np.pi * np.outer(np.arange(count), offsets)) @ values
    assert bins.tap_powers(values) == pytest.approx(abs(sums) ** 2)
