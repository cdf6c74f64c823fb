"""A plugin can add an amplifier or a codebook, with no edit to the core."""

from dataclasses import replace

import numpy as np
import pytest

import thzflow
from support import ROOT, SMALL, db, items, link, relative_error

PLUGINS = ROOT / "tests" / "plugins"
pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")


def amplified(settings, back_off_db):
    thzflow.load_plugin(PLUGINS / "amplifier.py")
    guard = "cyclic_prefix" if settings.get("link.scheme") == "ofdm" else "zero_pad"
    graph = thzflow.Flowgraph().add("tx", "transmitter").add("pad", guard)
    graph.add("amplifier", "limiter", back_off_db=back_off_db)
    graph.add("channel", "thz_channel", snr_db=300).connect("tx -> pad -> amplifier -> channel")
    for key, value in (SMALL | settings).items():
        graph.set(key, value)
    return graph


@pytest.mark.parametrize("settings", [{}, {"link.users": 2}, {"link.scheme": "ofdm"}])
def test_the_channel_carries_what_the_amplifiers_give(settings):
    sent, arrived, truth = items(amplified(settings, 0), "pad", "channel", "channel.truth")
    at_antennas = np.einsum("btc,bsc->bst", sent.framing.precoders, sent.samples)
    limit = np.sqrt(np.mean(abs(at_antennas) ** 2, axis=(0, 1)))
    clipped = np.where(abs(at_antennas) > limit, limit * np.sign(at_antennas), at_antennas)

    def through(samples):
        return np.einsum("krt,bkt->bkr", truth.channel, np.fft.fft(samples[:, -8:], axis=1))

    found = np.fft.fft(arrived.samples[:, -8:], axis=1)
    assert relative_error(found, through(clipped)) < 1e-9
    assert relative_error(found, through(at_antennas)) > 0.05


def test_an_amplifier_that_never_clips_changes_nothing_in_the_waveform():
    linear, clipping = (
        items(amplified({"channel.model": "waveform"}, back_off), "channel")[0].samples
        for back_off in (100, 0)
    )
    plain = link(SMALL | {"channel.model": "waveform", "channel.snr_db": 300})
    plain.set("estimator.type", "ls")
    assert relative_error(linear, items(plain, "channel")[0].samples) < 1e-12
    assert relative_error(clipping, linear) > 0.05


def test_a_stage_of_the_wrong_shape_is_named():
    class Halving(thzflow.Block):
        def process(self, frame: thzflow.TxFrame) -> thzflow.TxFrame:
            return replace(frame, antenna_stages=(lambda samples: samples[..., ::2],))

    graph = thzflow.Flowgraph().add("tx", "transmitter").add("pad", "zero_pad").add("a", Halving)
    graph.add("channel", "thz_channel").connect("tx -> pad -> a -> channel")
    with pytest.raises(thzflow.InputError, match="an antenna stage must give"):
        graph.run(1)


@pytest.mark.parametrize("users", [1, 2])
def test_a_codebook_gives_the_pilots_their_beams(users):
    thzflow.load_plugin(PLUGINS / "codebook.py")
    settings = {"link.pilot_beams": "sweep", "link.users": users, "estimator.type": "ls"}
    (observation,) = items(link(SMALL | settings), "fft")
    tx_dft, rx_dft = (np.fft.fft(np.eye(n), norm="ortho") for n in (6, 4))
    assert np.hstack(observation.precoders[:3, -6:, -2:]) == pytest.approx(tx_dft)
    assert np.hstack(observation.combiners[[2, 3]]) == pytest.approx(rx_dft)


def test_a_codebook_works_through_the_regenerator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thzflow.load_plugin(PLUGINS / "codebook.py")
    sizes = {"link.tx_antennas": 8, "link.rx_antennas": 8, "link.pilot_blocks": 16}
    swept = sizes | {"link.pilot_beams": "sweep"}
    link(swept | {"channel.snr_db": 25}, "send").run(3)
    result = link(swept, "receive").run()
    assert (result.frames, result.metrics["ber"].value) == (3, 0)
    assert db(result.metrics["evm"].value) < -18
    with pytest.raises(thzflow.InputError, match="other link settings"):
        link(sizes, "receive").run()


def test_beams_that_no_plugin_offers_are_refused():
    with pytest.raises(thzflow.InputError, match=r"'sweep' is unknown.*--plugin"):
        link({"link.pilot_beams": "sweep"}).check()


@pytest.mark.parametrize("plugin", sorted(PLUGINS.glob("*.py")), ids=lambda path: path.stem)
def test_each_plugin_is_short(plugin):
    assert len(plugin.read_text("utf-8").splitlines()) < 60
