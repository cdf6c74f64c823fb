"""`gridless` with imperfect oscillators and antennas, on System I."""

from dataclasses import replace

import numpy as np
import pytest

import foreign
from support import block, db, front_end, items, observe
from thzflow import CaptureReader, Flowgraph

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
OSCILLATOR = {"carrier_offset": {"offset": "2 MHz"}, "phase_noise": {"linewidth": "200 kHz"}}


def measure(snr_db, oscillator=(), antennas=False, frames=8, **estimator):
    """NMSE in dB after the best common factor, and the BER."""
    graph = Flowgraph().add("tx", "transmitter").add("pad", "zero_pad").add("combiner", "combiner")
    graph.add("errors", "antenna_errors", phase="3 deg" if antennas else 0)
    graph.add("channel", "thz_channel", snr_db=snr_db).add("fft", "fft")
    for name in oscillator:
        graph.add(name, name, **oscillator[name])
    graph.add("estimator", "gridless", **estimator).add("nmse", "nmse", align=True)
    graph.add("detector", "detector").add("ber", "ber")
    chain = ["tx -> pad -> errors -> channel -> combiner", *oscillator, "fft -> estimator -> nmse"]
    graph.connect(" -> ".join(chain), "channel.truth -> nmse.truth", "tx.bits -> ber.sent")
    graph.connect("fft -> detector -> ber", "estimator -> detector.estimate")
    metrics = graph.run(frames).metrics
    return metrics["nmse"].db, metrics["ber"].value


def test_tracking_mends_an_offset_and_phase_noise():
    clean, clean_ber = measure(10)
    assert measure(10, OSCILLATOR)[0] > clean + 8
    tracked, ber = measure(10, OSCILLATOR, track_phase=True)
    assert tracked < clean + 1
    assert ber < 1.5 * clean_ber + 1e-3


def test_calibration_mends_the_antennas():
    fitted, ignored = (measure(20, (), True, 3, calibrate=on)[0] for on in (True, False))
    assert fitted < ignored - 7


@pytest.mark.parametrize(("setting", "snr_db"), [("track_phase", 10), ("calibrate", 20)])
def test_without_a_fault_neither_costs_much(setting, snr_db):
    assert measure(snr_db, **{setting: True})[0] < measure(snr_db)[0] + 1


@pytest.mark.parametrize(("connection", "error"), [("full", 0.03), ("subarray", 0.3)])
def test_turned_chains_are_found_and_equal_ones_are_not(connection, error):
    """A subarray has a quarter of the aperture to tell the chains' phases from a direction."""
    observations, _ = observe({"link.rf_chains": 4, "link.rx_connection": connection}, frames=6)
    observation = observations[0]
    estimator, gains = block("gridless", fit_chains=True), np.exp(1j * np.array([0, 1.1, -2, 0.5]))
    assert all(estimator.process(each).chain_gains is None for each in observations)
    turned = replace(observation, received=observation.received * gains)
    assert estimator.process(turned).chain_gains == pytest.approx(gains, abs=error)


def clustered(blocks, bins):
    """Three clusters of 30 rays, at 20 dB."""
    rng = np.random.default_rng(0)
    rays = []
    for strength in (1, 1 / 2, 1 / 3):
        centre = rng.uniform(-0.7, 0.7, 2)
        delay = rng.uniform(0, 3e-10)
        for gain in foreign.gaussian(rng, 30):
            rays.append((strength * gain, delay, *rng.normal(centre, 0.06)))
    frequencies = foreign.frequencies(bins)
    channel = foreign.channel_of(rays, frequencies)
    return foreign.observed(channel, frequencies, 20, rng, blocks), channel


def aligned_db(estimate, channel):
    found = estimate.channel
    return db(
        1 - abs(np.vdot(found, channel) / np.linalg.norm(found) / np.linalg.norm(channel)) ** 2
    )


def test_clusters_invent_no_fault_and_hide_none():
    observation, channel = clustered(blocks=40, bins=1)
    plain = aligned_db(block("gridless").estimate(observation), channel)
    wary = block("gridless", track_phase=True, calibrate=True)
    estimate = wary.estimate(observation)
    assert estimate.chain_gains is None
    assert aligned_db(estimate, channel) < plain + 0.5

    phases = np.cumsum(np.random.default_rng(1).normal(0, 0.15, 40))
    turned = observation.received * np.exp(1j * phases)[:, None, None]
    assert aligned_db(wary.estimate(replace(observation, received=turned)), channel) < plain + 3


@pytest.mark.parametrize("name", ["cdl_d_10db", "low_rank_b"])
def test_published_clusters_invent_no_fault(reference, name):
    with CaptureReader(reference / "clustered" / f"{name}.npz") as reader:
        observation, truth = reader[0]
    plain = aligned_db(block("gridless").estimate(observation), truth.channel)
    calibrated = block("gridless", calibrate=True).estimate(observation)
    assert aligned_db(calibrated, truth.channel) < plain + 0.5


def test_the_truth_includes_the_antennas_errors():
    graph = Flowgraph().add("tx", "transmitter").add("pad", "zero_pad")
    graph.add("errors", "antenna_errors", phase="10 deg").add("channel", "thz_channel")
    (faulty,) = items(graph.connect("tx -> pad -> errors -> channel"), "channel.truth")
    ratios = faulty.channel / items(front_end(), "channel.truth")[0].channel
    assert ratios == pytest.approx(np.broadcast_to(ratios[0], ratios.shape))
    assert np.linalg.matrix_rank(ratios[0], 1e-6) == 1
    assert np.angle(ratios[0] / ratios.mean()).std() == pytest.approx(np.radians(14.1), rel=0.25)
