"""Beams on the frame that they were designed from, and on the frames after it."""

import re

import numpy as np
import pytest

import thzflow
from support import ROOT, SMALL, front_end, items, link
from thzflow import InputError, InputWarning
from thzflow.phy import design_beams

STILL = {"channel.speed": 0, "channel.turn_rate": 0, "link.data_blocks": 2}
DELAYS = {"link.tx_antennas": 24, "link.rx_antennas": 16, "link.delay_lines": 4, "link.streams": 2}


def scored(graph):
    graph.add("own", "beam_rate")
    return graph.connect("designer -> own", "channel -> own.frame", "channel.truth -> own.truth")


def open_loop(settings, estimator="perfect"):
    graph = front_end(settings).add("estimator", estimator).add("designer", "beam_designer")
    if estimator == "perfect":
        graph.connect("channel.truth -> estimator.truth")
    return scored(graph.connect("fft -> estimator -> designer"))


def stale_frames(graph, frames):
    return sum(n for text, n in graph.run(frames).warnings.items() if "beam_rate" in text)


def test_one_flat_path_gives_the_gain_of_both_arrays():
    flat = {"channel.clusters": 0, "link.taps": 1, "link.bandwidth": "1 MHz", "link.phase_bits": 12}
    rate = open_loop(SMALL | flat).run(2).metrics["own"].value
    assert rate == pytest.approx(np.log2(1 + 10 * 2 * 6 * 4), abs=1e-3)


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("closed_loop", STILL | {"link.streams": 2}),
        ("closed_loop", STILL | {"link.users": 2}),
        ("closed_loop", STILL | {"link.scheme": "ofdm", "pad.type": "cyclic_prefix"}),
        ("delay_lines", DELAYS),
    ],
)
def test_in_a_still_scene_it_is_the_next_frames_rate(name, more):
    own, rates = items(scored(link(more, name)), "own", "rate", frames=2)
    assert own[0].value == pytest.approx(rates[-1].value)
    parts = {user: part.value for user, part in rates[-1].parts.items()}
    assert {user: part.value for user, part in own[0].parts.items()} == pytest.approx(parts)


def test_a_frame_without_beams_counts_as_zero():
    graph = open_loop(SMALL | {"channel.snr_db": -60}, "gridless")
    beams, rates = items(graph, "designer", "own", frames=3)
    assert (beams, [rate.value for rate in rates]) == ([], [0, 0, 0])


def test_the_manuals_example_nears_the_digital_limit(tmp_path):
    page = (ROOT / "docs" / "links.md").read_text("utf-8")
    source = re.search("## Scoring beams.*?```yaml\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "a.yaml").write_text(source, "utf-8")
    metrics = thzflow.load(tmp_path / "a.yaml").run(5).metrics
    assert 0.95 < metrics["rate"].value / metrics["limit"].value < 1


def test_it_needs_its_beams():
    graph = front_end().add("own", "beam_rate")
    with pytest.raises(InputError, match="input 'beams' is not connected"):
        graph.connect("channel -> own.frame", "channel.truth -> own.truth").check()


@pytest.mark.parametrize("more", [{}, {"link.tx_antennas": 1, "link.tx_rf_chains": 1}])
def test_a_loop_on_fresh_scenes_is_warned_of(more):
    graph = link(STILL | more | {"channel.scene": "fresh"}, "closed_loop")
    with pytest.warns(InputWarning, match="scene: kept"):
        assert stale_frames(graph, 6) >= 3


def test_neither_a_blockage_nor_an_open_loop_is_stale():
    blocked = {"channel.blocked_from": 3, "channel.blocked_frames": 2, "link.data_blocks": 2}
    assert stale_frames(link(blocked, "closed_loop"), 7) == 0
    assert stale_frames(open_loop({"link.data_blocks": 2}), 4) == 0


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_move_beams_of_several_streams(seed):
    wide = {"link.tx_antennas": 64, "link.rx_antennas": 4, "link.rf_chains": 4}
    wide |= {"link.carrier": "300 GHz", "link.bandwidth": "30 GHz", "link.data_blocks": 0}
    (truth,) = items(front_end(wide), "channel.truth", seed=seed)
    rounding = 1 + 1e-13 * np.random.default_rng(0).normal(size=truth.channel.shape)
    first, second = (
        design_beams(channel, 4, 3, 4)[0] for channel in (truth.factors, truth.channel * rounding)
    )
    assert abs(np.sum(first.conj() * second, 0)) == pytest.approx(1)
