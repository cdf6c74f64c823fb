from dataclasses import replace

import numpy as np
import pytest

from support import SMALL, block, db, front_end, items, link
from thzflow import CaptureReader, CaptureWriter, DataModel, InputError
from thzflow.phy import complex_normal


@pytest.fixture(scope="module")
def frame():
    return items(front_end({"link.data_blocks": 1000}), "combiner")[0]


# The least distortion of a uniform quantiser for a Gaussian (Max, 1960).
@pytest.mark.parametrize(("bits", "distortion"), [(1, 0.3634), (2, 0.1188), (4, 0.01154)])
@pytest.mark.parametrize("control", ["frame", "block"])
def test_the_adc_has_unit_gain_and_states_its_distortion(frame, bits, distortion, control):
    clean = replace(
        frame, samples=complex_normal(np.random.default_rng(0), (8, 6000, 4)) * [1, 30, 1, 0.01]
    )
    coarse = block("adc", bits=bits, gain_control=control).process(clean)
    error = np.mean(abs(coarse.samples - clean.samples) ** 2, (0, 1))
    powers = np.mean(abs(clean.samples) ** 2, (0, 1))
    assert len(np.unique(coarse.samples[0, :, 0].real)) == 2**bits
    assert np.mean(coarse.samples * clean.samples.conj() / powers) == pytest.approx(1, abs=0.01)
    assert error / powers == pytest.approx(distortion / (1 - distortion), rel=0.04)
    assert coarse.distortion.mean(0) == pytest.approx(error, rel=0.04)


@pytest.mark.parametrize("bits", [1, 2, 5])
def test_a_chain_has_its_levels_for_a_whole_frame(frame, bits):
    samples = block("adc", bits=bits).process(frame).samples
    for chain in samples.reshape(-1, 6).T:
        assert len(np.unique(np.r_[chain.real, chain.imag])) == 2**bits


def steered(source, target, bits, snr_db=15):
    graph = link({"channel.snr_db": snr_db, "channel.clusters": 0, "link.taps": 1}, "closed_loop")
    graph.set("estimator.type", "perfect").connect("channel.truth -> estimator.truth")
    graph._layout.wires.remove(next(w for w in graph._layout.wires if w.target.block == target))
    return graph.add("adc", "adc", bits=bits).connect(f"{source} -> adc -> {target}")


@pytest.mark.parametrize(
    ("place", "coarse", "snr_db", "within_db"),
    [(("channel", "combiner"), 1, -28, 0.7), (("combiner", "fft"), 4, 15, 2)],
)
def test_the_rate_counts_the_distortion_that_the_evm_shows(place, coarse, snr_db, within_db):
    (rates, evms, limits), (_, _, fine_limits) = (
        items(steered(*place, bits, snr_db), "rate", "evm", "limit", frames=2)
        for bits in (coarse, 12)
    )
    assert db(evms[1].value * (2 ** rates[1].value - 1)) == pytest.approx(0, abs=within_db)
    assert limits[1].value == fine_limits[1].value


def test_a_capture_keeps_the_distortion(tmp_path):
    live = items(steered("combiner", "fft", 3), "fft", frames=2)[0][1]
    with CaptureWriter(tmp_path / "a.mat") as writer:
        writer.add(live)
    with CaptureReader(tmp_path / "a.mat") as reader:
        assert np.allclose(DataModel(reader[0][0]).outputs, DataModel(live).outputs)
        assert np.allclose(reader[0][0].sensing().y, live.sensing().y)


def quantised(bits, settings=None):
    graph = link({"channel.snr_db": 30, "estimator.type": "gridless", **(settings or {})})
    graph._layout.wires.remove(next(w for w in graph._layout.wires if w.target.block == "fft"))
    return graph.add("adc", "adc", bits=bits).connect("combiner -> adc -> fft")


@pytest.mark.parametrize("bits", [1, 3])
def test_padded_blocks_keep_unit_gain_and_their_distortion_is_whitened(bits):
    clean, coarse, observation, truth = items(
        quantised(bits), "combiner", "adc", "fft", "channel.truth"
    )
    gain = np.vdot(clean.samples, coarse.samples) / np.vdot(clean.samples, clean.samples)
    assert gain.real == pytest.approx(1, abs=0.01)
    sensing = observation.sensing()
    left = (abs(sensing.y - sensing.measure(truth.channel)) ** 2).mean(0)
    assert 0.8 < left.mean() < 1.05
    assert left.max() < 2


def test_a_plugin_may_keep_some_pilot_blocks_after_an_adc():
    whole = items(quantised(3), "fft")[0]
    keys = ("received", "pilots", "precoders", "combiners")
    part = replace(whole, **{key: getattr(whole, key)[:5] for key in keys})
    assert part.sensing().y.shape == (16, 30)


@pytest.mark.parametrize("taps", [1, 8, 12, 15])
def test_one_bit_carries_under_two_bits_a_sample(taps):
    single = {f"link.{key}": 1 for key in ("tx_antennas", "rx_antennas", "rf_chains")}
    flat = {"channel.clusters": 0, "channel.absorption": False, "channel.max_delay": 0}
    graph = quantised(1, single | flat | {"link.taps": taps, "estimator.type": "ls"})
    graph.add("rate", "spectral_efficiency").connect("fft -> rate", "channel.truth -> rate.truth")
    assert 0.5 < graph.run(5).metrics["rate"].value < 2


def turns(frame, name, **settings):
    ratio = (block(name, **settings).process(frame).samples / frame.samples).reshape(-1, 6)
    assert np.allclose(ratio, ratio[:, :1])
    return np.angle(ratio[1:, 0] / ratio[:-1, 0])


def test_phase_noise_has_its_linewidth(frame):
    variance = np.var(turns(frame, "phase_noise", linewidth="1 MHz"))
    assert variance == pytest.approx(2 * np.pi * 1e6 / 20e9, rel=0.04)


def test_a_carrier_offset_turns_steadily(frame):
    assert turns(frame, "carrier_offset", offset="-2 MHz") == pytest.approx(-2 * np.pi * 1e-4)


@pytest.mark.parametrize("name", ["adc", "phase_noise", "carrier_offset"])
def test_they_wire_in_anywhere_and_keep_the_type(name):
    for source in ("tx", "pad", "channel", "combiner"):
        graph = front_end(SMALL).add("it", name).connect(f"{source} -> it")
        before, after = items(graph, source, "it")
        assert type(after) is type(before)
        assert not np.array_equal(after.samples, before.samples)
    graph = front_end().add("it", name).add("again", "fft").connect("channel -> it -> again")
    with pytest.raises(InputError, match="gives AntennaFrame"):
        graph.check()
