"""The receiver's window, the guard, and the textbook's error rates."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from support import SMALL, db, front_end, items, link, observe, relative_error
from thzflow import Block, InputError, InputWarning, TxFrame

SINGLE = {f"link.{key}": 1 for key in ("tx_antennas", "rx_antennas", "rf_chains")}
PLAIN = SINGLE | {"channel.clusters": 0, "channel.absorption": False, "channel.timing": "aligned"}
q = norm.sf
THEORY = {
    "qpsk": lambda e: q(np.sqrt(2 * e)),
    "16qam": lambda e: (3 * q(x := np.sqrt(0.8 * e)) + 2 * q(3 * x) - q(5 * x)) / 4,
}


def perfect(settings):
    graph = link(settings | {"estimator.type": "perfect"})
    return graph.connect("channel.truth -> estimator.truth")


def two_paths(tmp_path, taps_apart, gains_db=(0, -3), **own):
    rows = [f"{gain},0,{i * taps_apart / 20},0,0" for i, gain in enumerate(gains_db)]
    header = "gain_db,phase_deg,delay_ns,aoa_azimuth_deg,aod_azimuth_deg"
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    own |= {"type": "trace_channel", "file": tmp_path / "a.csv"}
    return {f"channel.{key}": own[key] for key in sorted(own, key=lambda key: key != "type")}


@pytest.mark.parametrize("model", ["subcarrier", "waveform"])
@pytest.mark.parametrize(
    ("modulation", "ebn0_db"),
    [("qpsk", 0), ("qpsk", 4), ("qpsk", 7), ("16qam", 2), ("16qam", 6), ("16qam", 10)],
)
def test_plain_noise_gives_the_textbooks_error_rate(model, modulation, ebn0_db):
    chosen = {"link.modulation": modulation, "channel.ebn0_db": ebn0_db, "channel.model": model}
    ber = perfect(PLAIN | chosen | {"link.data_blocks": 1000}).run(30, seed=1).metrics["ber"]
    assert ber.low < THEORY[modulation](10 ** (ebn0_db / 10)) < ber.high < 1.3 * ber.low


def test_ebn0_is_a_bits_energy_at_one_antenna_over_the_noise():
    sizes = {"link.streams": 2, "link.modulation": "16qam", "link.data_blocks": 2000}
    noisy, clean = (
        items(front_end(SMALL | sizes | {"channel.ebn0_db": e}), "channel")[0] for e in (7, 300)
    )
    energy = np.sum(abs(clean.samples[6:]) ** 2) / 4 / (2000 * 6 * 2 * 4)
    assert db(energy / noisy.noise_variance) == pytest.approx(7, abs=0.15)


def test_two_ways_to_give_the_snr_are_refused_unless_one_is_the_files():
    assert link(SMALL | {"channel.ebn0_db": 3}).run(1).reports["channel"]["ebn0_db"] == 3
    with pytest.raises(InputError, match="snr_db and ebn0_db each fix"):
        link({"channel.snr_db": 1, "channel.ebn0_db": 3}).check()


def test_aligned_timing_samples_the_strongest_path_and_keeps_an_earlier_one(tmp_path):
    _, truth = observe(SINGLE | two_paths(tmp_path, 2.4, (-6, 0), timing="aligned"))
    early, strongest = truth.paths.delays
    assert (strongest % 1, strongest - early) == pytest.approx((0, 2.4))
    assert 1 < early < strongest <= 7


@pytest.mark.filterwarnings("ignore:.*past the guard")
@settings(max_examples=10)
@given(st.floats(0, 20))
def test_the_truth_is_the_channel_that_best_explains_the_blocks(tmp_path_factory, apart):
    paths = two_paths(tmp_path_factory.mktemp("paths"), apart, model="waveform", snr_db=300)
    o, truth = observe(SINGLE | paths | {"link.pilot_blocks": 6000, "link.data_blocks": 0})
    sent, received = o.pilots[..., 0] * o.precoders[:, 0], o.received[..., 0] * o.combiners[:, 0]
    fitted = np.vecdot(sent.T, received.T) / np.vecdot(sent.T, sent.T)
    assert relative_error(fitted, truth.channel[:, 0, 0]) < 0.03


def test_past_the_guard_perfect_knowledge_is_not_beaten_and_the_run_says_what_limits_it(tmp_path):
    settings = SINGLE | two_paths(tmp_path, 19, model="waveform", snr_db=20)
    with pytest.warns(InputWarning) as caught:
        known, estimated = (
            perfect(settings).run(20),
            link(settings | {"estimator.type": "ls"}).run(20),
        )
    assert known.metrics["ber"].value <= estimated.metrics["ber"].value
    assert known.reports["channel"]["past_guard_percent"] == pytest.approx(33.39, abs=0.01)
    assert "even with perfect knowledge" in str(caught[0].message)


def test_the_subcarrier_model_tells_of_paths_past_the_guard():
    late = {"link.taps": 2, "channel.max_delay": "350 ps", "link.data_blocks": 1}
    with pytest.warns(InputWarning, match="lets none of it interfere"):
        ours, physical = (
            front_end(late | {"channel.model": model}).run(10).reports["channel"]
            for model in ("subcarrier", "waveform")
        )
    assert ours["past_guard_percent"] == pytest.approx(physical["past_guard_percent"], abs=8)
    assert ours["past_guard_percent"] > 20


@pytest.mark.parametrize("name", ["system1", "office", "closed_loop"])
def test_a_sound_link_raises_no_doubt(name):
    with warnings.catch_warnings(action="error"):
        assert not link({"estimator.type": "gridless"}, name).run(10).warnings


def test_the_budget_shows_each_gain_and_the_measured_snr():
    settings = {"channel.tx_power_dbm": 20, "channel.tx_gain_dbi": 5, "link.tx_antennas": 100}
    budget = front_end(settings).run(3).reports["channel"]
    gains = [budget[key] for key in ("tx_element_gain_dbi", "tx_array_gain_db", "eirp_dbm")]
    assert gains == pytest.approx([5, 20, 45])
    assert budget["measured_snr_db"] == pytest.approx(budget["snr_db"] + db(6), abs=0.5)


class OwnPad(Block):
    def process(self, frame: TxFrame) -> TxFrame:
        return TxFrame(np.pad(frame.samples, ((0, 0), (0, 7), (0, 0))), frame.framing)


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        ({"pad.type": "tag"}, "system1", "9 samples, not 16. Put one zero_pad"),
        ({"nmse.iteration": 2}, "system1", "history: true"),
        ({"from_radio.channels": 2}, "gnuradio", "'channels' to 6"),
    ],
)
def test_check_refuses_what_run_would(settings, name, words):
    with pytest.raises(InputError, match=rf"{name}\.yaml:\d+: .*{words}"):
        link(settings, name).check()


def test_a_plugin_may_pad_the_blocks_itself():
    own, ours = (link(s | {"estimator.type": "ls"}).run(1) for s in ({"pad.type": OwnPad}, {}))
    assert own.metrics == ours.metrics
