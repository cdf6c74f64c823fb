import numpy as np
import pytest
from scipy.special import erfc

import literal
from support import SMALL, db, front_end, items, link, observe, relative_error
from thzflow.phy import Air

NOISELESS = {"channel.snr_db": 300}


@pytest.mark.parametrize("streams", [1, 2])
def test_the_time_domain_chain_is_the_frequency_domain_equation(streams):
    graph = front_end(SMALL | NOISELESS | {"link.streams": streams, "link.carrier": "1 THz"})
    o, truth, sent = items(graph, "fft", "channel.truth", "tx.bits")
    spectra = np.fft.fft(sent.symbols, 8, axis=1, norm="ortho")
    for part, symbols in ((o, o.pilots), (o.data, spectra)):
        operands = part.combiners.conj(), truth.channel, part.precoders, symbols
        assert relative_error(part.received, np.einsum("mri,krt,mtj,mkj->mki", *operands)) < 1e-12


def test_snr_and_noise_covariance_are_the_stated_ones():
    settings = SMALL | {"link.data_blocks": 3000, "link.data_beams": "fixed"}
    (noisy, truth), (clean, _) = (
        observe(settings | {"channel.snr_db": 7}),
        observe(settings | NOISELESS),
    )
    assert db(np.mean(abs(truth.channel) ** 2) / noisy.noise_variance) == pytest.approx(7)
    noise, w = (noisy.data.received - clean.data.received).reshape(-1, 2), noisy.data.combiners[0]
    expected = noisy.noise_variance * w.conj().T @ w
    assert relative_error(noise.T @ noise.conj() / len(noise), expected) < 0.02


@pytest.mark.parametrize("streams", [1, 4, 6])
def test_data_has_the_pilots_power_and_beams_are_quantised(streams):
    (frame,) = items(front_end({"link.streams": streams}), "tx")
    powers = np.sum(abs(frame.samples) ** 2, axis=2)
    assert np.allclose(powers, 6)
    assert np.allclose((frame.framing.precoders * np.sqrt(32)) ** 16, 1)
    assert np.allclose(frame.framing.pilots**8, 1)


def q(x):
    return erfc(x / np.sqrt(2)) / 2


THEORY = {
    "bpsk": (4, lambda s: q(np.sqrt(2 * s))),
    "qpsk": (7, lambda s: q(np.sqrt(s))),
    "8psk": (12, lambda s: 2 / 3 * q(np.sqrt(2 * s) * np.sin(np.pi / 8))),
    "16qam": (13, lambda s: 3 / 4 * q(np.sqrt(s / 5)) + q(3 * np.sqrt(s / 5)) / 2),
    "64qam": (19, lambda s: 7 / 12 * q(np.sqrt(s / 21)) + q(3 * np.sqrt(s / 21)) / 2),
}


@pytest.mark.parametrize("method", ["zf", "lmmse"])
@pytest.mark.parametrize("modulation", THEORY)
def test_ber_on_a_flat_channel_matches_theory(modulation, method):
    snr_db, theory = THEORY[modulation]
    flat = {f"link.{key}": 1 for key in ("tx_antennas", "rx_antennas", "rf_chains", "taps")}
    flat |= {"link.bandwidth": "1 MHz", "link.data_blocks": 2000, "link.modulation": modulation}
    flat |= {"channel.clusters": 0, "channel.snr_db": snr_db, "detector.method": method}
    graph = link(flat | {"estimator.type": "perfect"}).connect("channel.truth -> estimator.truth")
    assert graph.run(4).metrics["ber"].value == pytest.approx(theory(10 ** (snr_db / 10)), rel=0.07)


def test_the_direct_path_is_the_papers_equation():
    _, truth = observe({"channel.clusters": 0, "link.tx_antennas": 8}, seed=3)
    path, f = truth.paths, 1e12 + np.fft.fftfreq(16) * 20e9
    beta = np.fft.fft(literal.raised_cosine(np.arange(16) - path.delays[0], 0.8))
    alpha = 10 ** (-Air().absorption(f) * 0.01 / 20) / f
    expected = np.array(
        [
            gain
            * literal.steering(32, path.cos_rx, fk, 1e12)
            @ literal.steering(8, path.cos_tx, fk, 1e12).conj().T
            for gain, fk in zip(alpha * beta, f, strict=True)
        ]
    )
    assert (
        relative_error(truth.channel, expected * truth.channel[0, 0, 0] / expected[0, 0, 0]) < 1e-10
    )


def test_the_link_budget_adds_up():
    settings = {"channel.clusters": 0, "channel.tx_power_dbm": 20, "link.taps": 1}
    graph = front_end(settings | {"link.bandwidth": "100 MHz"})
    budget = graph.run(1).reports["channel"]
    assert budget["spreading_at_carrier_db"] == pytest.approx(112.45, abs=0.01)
    assert budget["absorption_at_carrier_db"] == pytest.approx(6.6, abs=0.2)
    snr = 20 - 7.78 + 62 - 112.45 - budget["absorption_at_carrier_db"] - (-173.98 + 80 + 10)
    assert budget["snr_db"] == pytest.approx(snr, abs=0.02)
    assert -db(items(graph, "fft")[0].noise_variance) == pytest.approx(snr, abs=0.02)


def test_clusters_of_rays_have_the_stated_spread_and_power():
    mirror = {"permittivity": 1, "conductivity": 1e10}
    settings = SMALL | {"channel.rays": 100, "channel.materials": [mirror], "link.taps": 1}
    _, truths = observe(settings | {"link.bandwidth": "1 MHz"}, frames=10)
    angles = np.array([np.arccos(t.paths.cos_rx[1:]).reshape(3, 100) for t in truths])
    clear = angles[abs(np.median(angles, axis=2) - np.pi / 2) < 1]
    assert clear.std(axis=1).mean() == pytest.approx(0.1, rel=0.07)
    powers = truths[0].paths.powers
    assert powers[1:].sum() == pytest.approx(powers[0], rel=1e-3)


def test_on_grid_angles_and_the_direct_path_first():
    _, truth = observe({"channel.on_grid": True})
    assert np.allclose(truth.paths.cos_tx * 32, np.round(truth.paths.cos_tx * 32))
    assert truth.paths.delays.argmin() == 0


def test_the_pilot_count_leaves_the_channel_and_the_data_noise_alone():
    (few, a), (many, b) = (observe(SMALL | {"link.pilot_blocks": m}) for m in (3, 9))
    assert np.array_equal(a.channel, b.channel)
    assert np.allclose(few.data.received, many.data.received)
    assert np.allclose(few.received, many.received[:3])
