from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foreign
from support import CAPTURE, ROOT, SMALL, block, db, mean_nmse, observe
from thzflow import CaptureReader, InputWarning
from thzflow.phy import nmse

BLIND = block("gridless", use_pulse=False)
PILOTS_ONLY = {"link.data_blocks": 0}
SYSTEM2 = {
    "link.tx_antennas": 64,
    "link.rx_antennas": 64,
    "link.rf_chains": 12,
    "link.subcarriers": 32,
}


def estimated(paths, snr_db, seed=0, bandwidth=20e9, **sizes):
    f = foreign.frequencies(bandwidth=bandwidth)
    channel = foreign.channel_of(paths, f)
    found = BLIND.estimate(
        foreign.observed(channel, f, snr_db, np.random.default_rng(seed), **sizes)
    )
    return found, db(nmse(found.channel, channel))


@pytest.mark.parametrize(("snr_db", "margin"), [(-10, 5), (10, 5), (20, 4)])
@pytest.mark.parametrize("system", [{}, {"link.bandwidth": "100 GHz"}, SYSTEM2])
def test_it_beats_the_genie_without_the_pulse(system, snr_db, margin):
    frames = observe(PILOTS_ONLY | system | {"channel.snr_db": snr_db}, frames=6, seed=7)
    assert db(mean_nmse(block("genie"), *frames) / mean_nmse(BLIND, *frames)) > margin


def test_six_pilot_blocks_beat_pa_bl_with_thirty():
    few, many = (observe(PILOTS_ONLY | {"link.pilot_blocks": m}, frames=2) for m in (6, 30))
    assert db(mean_nmse(block("pa_bl"), *many) / mean_nmse(BLIND, *few)) > 4


@pytest.mark.parametrize("more", [{"channel.dispersion": False}, {"link.carrier": "1.02 THz"}])
def test_the_waveform_model(more):
    """In causal air, System I's own band puts so much outside the guard that the run warns."""
    link = {"channel.model": "waveform", "channel.snr_db": 20}
    frames = observe(PILOTS_ONLY | link | more, frames=6)
    assert db(mean_nmse(block("gridless"), *frames)) < -36


def test_noise_alone_gives_no_channel():
    observations, _ = observe(SMALL | PILOTS_ONLY | {"channel.snr_db": -60}, frames=8)
    assert not any(block("gridless").estimate(each).channel.any() for each in observations)


def test_the_pulse_and_the_data_help():
    frames = observe(frames=8)
    blind, pulse, data = (
        db(mean_nmse(e, *frames))
        for e in (BLIND, block("gridless"), block("gridless", data_aided=True))
    )
    assert blind > pulse + 0.3 > data + 5


def test_it_beats_pa_bl_in_the_ray_traced_room():
    room = {
        "channel.type": "trace_channel",
        "channel.file": ROOT / "flowgraphs/data/room_300ghz.csv",
    }
    frames = observe(PILOTS_ONLY | room | {"link.carrier": "300 GHz"}, frames=2)
    assert db(mean_nmse(block("pa_bl"), *frames) / mean_nmse(BLIND, *frames)) > 3


@settings(max_examples=25)
@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0, 14), st.integers(0, 1000))
def test_a_path_is_found_at_its_angles_and_delay(cos_r, cos_t, delay, seed):
    found, error = estimated([(1, delay / 20e9, cos_r, cos_t)], 20, seed)
    assert error < -42
    assert (found.paths.cos_rx[0], found.paths.cos_tx[0]) == pytest.approx((cos_r, cos_t), abs=1e-3)
    assert found.paths.delays[0] == pytest.approx(delay, abs=0.02)


def test_it_counts_the_paths_and_parts_close_ones():
    paths = [(1, 0, 0.3, -0.2), (0.7j, 1e-10, 0.33, -0.16), (0.2, 3e-8, -0.995, 0.999)]
    found, error = estimated(paths, 25)
    assert found.paths.cos_rx == pytest.approx([0.3, 0.33, -0.995], abs=2e-3)
    assert error < -44


def test_it_fits_pairs_of_rays_that_share_a_beam():
    errors = []
    for rng in map(np.random.default_rng, range(8)):
        rays = [
            (foreign.gaussian(rng, 1)[0], rng.uniform(0, 3e-10), *rng.normal(spot, 0.005))
            for spot in rng.uniform(-0.9, 0.9, (3, 2)).repeat(2, 0)
        ]
        channel = foreign.channel_of(rays, f := foreign.frequencies())
        found = block("gridless").estimate(foreign.observed(channel, f, 20, rng))
        errors.append(nmse(found.channel, channel))
    assert db(np.mean(errors)) < -36.8


def test_a_weak_path_tells_where_the_pulse_is_sampled_if_the_strong_one_cannot(tmp_path):
    """The direct path comes from straight ahead, so it reaches all antennas at once."""
    rows = ["gain_re,gain_im,delay_s,aoa_azimuth_rad,aod_azimuth_rad", "1,0,1e-8,0,0"]
    (tmp_path / "a.csv").write_text("\n".join([*rows, "0.2,0,1.0175e-8,0.5,0.5"]), "utf-8")
    room = {"channel.type": "trace_channel", "channel.file": tmp_path / "a.csv"}
    frames = observe(PILOTS_ONLY | room | {"link.carrier": 300e9, "channel.snr_db": 20}, frames=6)
    assert db(mean_nmse(block("gridless"), *frames)) < -49


def test_hundreds_of_rays_degrade_it_gently():
    rng, f = np.random.default_rng(0), foreign.frequencies()
    spots = rng.normal([[-0.4, 0.3], [0.5, -0.2]] * 100, 0.15)
    rays = [(foreign.gaussian(rng, 1)[0], rng.uniform(0, 1e-8), *spot) for spot in spots]
    channel = foreign.channel_of(rays, f)
    observation = foreign.observed(channel, f, 25, rng)
    ours, theirs = (nmse(e.estimate(observation).channel, channel) for e in (BLIND, block("pa_bl")))
    assert db(theirs / ours) > 2


def test_understated_noise_is_not_taken_for_channel():
    observations, truths = observe(PILOTS_ONLY, frames=2)
    hopeful = [replace(o, noise_variance=o.noise_variance / 10) for o in observations]
    assert db(mean_nmse(BLIND, hopeful, truths) / mean_nmse(BLIND, observations, truths)) < 2


def test_its_error_variance_is_near_the_measured_one():
    observations, truths = observe(PILOTS_ONLY, frames=20)
    found = [BLIND.estimate(o) for o in observations]
    claimed = np.mean([e.error_variance for e in found])
    assert abs(db(claimed / mean_nmse(BLIND, observations, truths))) < 3


def test_a_capture_without_its_noise_variance(tmp_path):
    with np.load(CAPTURE) as file:
        np.savez(tmp_path / "a.npz", **{k: v for k, v in file.items() if k != "noise_variance"})
    with CaptureReader(tmp_path / "a.npz") as reader, pytest.warns(InputWarning, match="estimated"):
        observation, truth = reader[0]
    assert observation.noise_variance == pytest.approx(0.1, rel=0.07)
    assert db(nmse(BLIND.estimate(observation).channel, truth.channel)) < -33


@pytest.mark.parametrize(
    "air", [{"temperature": 235, "pressure": "350 hPa", "water": 0.008}, {"water": 0}]
)
def test_it_learns_the_shape_of_other_air(air):
    usual, other = (
        mean_nmse(block("gridless"), *observe(PILOTS_ONLY | settings, frames=20))
        for settings in ({}, {f"channel.{key}": value for key, value in air.items()})
    )
    assert db(other / usual) < 1


@pytest.mark.parametrize("air", [{}, {"link.carrier": "380 GHz", "channel.distance": "30 m"}])
def test_it_learns_whether_the_air_is_causal(air):
    papers, causal = (
        db(mean_nmse(block("gridless"), *observe(PILOTS_ONLY | air | each, frames=10)))
        for each in ({}, {"channel.dispersion": True})
    )
    assert causal < papers + 1


def test_it_learns_the_phase_of_the_am_model(reference):
    """Air that we did not make, over 10 m, on the paths of a foreign simulator."""
    am = np.loadtxt(reference / "absorption/am14_causal.csv", delimiter=",", skiprows=1).T
    f = foreign.frequencies(carrier=1e12)
    paths = [(1, 6e-11, 0.3, -0.2), (0.4j, 2.1e-10, -0.5, 0.6)]
    loss = 10 ** (-np.interp(f, am[0] * 1e9, am[1]) / 2000)
    excess = np.interp(f, am[0] * 1e9, am[2]) / 100
    phase = -2 * np.pi * f * (excess - np.interp(1e12, am[0] * 1e9, am[2]) / 100) / 299792458
    errors = []
    for air in loss, loss * np.exp(1j * phase):
        channel = foreign.channel_of(paths, f, carrier=1e12) * air[:, None, None]
        rng = np.random.default_rng(0)
        frames = [foreign.observed(channel, f, 15, rng, carrier=1e12) for _ in range(8)]
        errors.append(db(np.mean([nmse(BLIND.estimate(o).channel, channel) for o in frames])))
    assert errors[1] < errors[0] + 1
