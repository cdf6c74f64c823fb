"""`receive` on recordings with unequal chains, a DC offset, bad samples or the wrong layout."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from recordings import CHAINS, noise, offset, received, sent
from support import ROOT, items, link
from thzflow import InputError, InputWarning

FRAME = 2464
TURNS = np.exp(1j * np.array([0, 1.1, -2, 0.5]))
QUICK = {"estimator.track_phase": False, "estimator.fit_chains": False}


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return sent(tmp_path_factory.mktemp("sent"), 4).reshape(-1, CHAINS)


@pytest.fixture(scope="module")
def clean_evm(tmp_path_factory, stream):
    """Of the first two frames."""
    result = received(tmp_path_factory.mktemp("clean"), stream[: 2 * FRAME])[0]
    return result.metrics["evm"].db


def with_warnings(folder, stream, settings=()):
    """The result, the numbers of the frames that were decoded, and the text of the warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", InputWarning)
        result, found = received(folder, stream, settings)
    numbers = [tags["frame_number"] for tags in found]
    return result, numbers, " ".join(str(each.message) for each in told)


def test_a_recording_without_noise_is_decoded(tmp_path):
    stream = sent(tmp_path, 1, {"channel.snr_db": 200})
    result, numbers, _ = with_warnings(tmp_path, stream, QUICK | {"estimator.max_paths": 3})
    assert (numbers, result.metrics["ber"].errors) == ([0], 0)


def test_equal_chains_without_an_offset_are_left_as_they_are(tmp_path, stream, clean_evm):
    result, found = received(tmp_path, stream[: 2 * FRAME], {"estimator.fit_chains": False})
    assert result.metrics["evm"].db == clean_evm
    assert not any("dc_offset_db" in tags for tags in found)


@pytest.mark.parametrize(
    ("gains", "settings"),
    [
        (TURNS, {"estimator.fit_chains": None}),
        (1j ** np.arange(4), {"estimator.track_phase": False}),
        (TURNS * [1, 0.1, 3, 0.5], {}),
    ],
    ids=["with track_phase", "cancelling", "30 dB apart"],
)
def test_each_chains_gain_is_fitted(tmp_path, stream, clean_evm, gains, settings):
    result, _, told = with_warnings(tmp_path, stream[: 2 * FRAME] * gains, settings)
    assert result.metrics["evm"].db < clean_evm + 0.1
    assert (result.metrics["ber"].errors, told) == (0, "")


def test_the_fitted_gains_are_the_true_ones_and_serve_the_data_aided_fit(
    tmp_path, stream, clean_evm
):
    gains = TURNS * [1, 0.5, 2, 1]
    (stream[: 2 * FRAME] * gains).astype("<c8").tofile(tmp_path / "a")
    graph = link({"source.file": tmp_path / "a", "estimator.data_aided": True}, "receive")
    estimates, readings = items(graph, "estimator", "evm", frames=2)
    for estimate in estimates:
        assert estimate.chain_gains == pytest.approx(gains / 1.25, rel=0.03)
    assert 10 * np.log10(np.mean([each.value for each in readings])) < clean_evm + 0.1


@pytest.mark.parametrize("deviation", [0, 0.126])
def test_a_dead_chain_is_named_and_left_out(tmp_path, stream, clean_evm, deviation):
    heard = stream[: 2 * FRAME] * TURNS
    heard[:, 1] = noise(2 * FRAME, deviation)[:, 1]
    result, _, told = with_warnings(tmp_path, heard)
    assert "receive chain 1" in told
    assert "residual" not in told
    assert result.metrics["evm"].db < clean_evm + 2.5  # Three chains of four lose 1.25 dB or more.


def test_unequal_chains_are_named_where_they_are_not_fitted(tmp_path, stream):
    told = with_warnings(tmp_path, stream[:FRAME] * TURNS, QUICK | {"estimator.max_paths": 3})[2]
    assert "fit_chains: true" in told


def test_taking_out_the_gains_restores_the_observation():
    (observation,) = items(link({"estimator.type": "ls"}), "fft")
    gains = np.array([1, 2j, 0, -1, 0.5, 1j])
    data = replace(observation.data, received=observation.data.received * gains)
    faulty = replace(observation, received=observation.received * gains, data=data)
    mended, live = faulty.without_chain_gains(gains), [0, 1, 3, 4, 5]
    assert np.allclose(mended.received, observation.received[..., live])
    assert np.allclose(mended.data.received, observation.data.received[..., live])
    assert np.array_equal(mended.data.combiners, observation.data.combiners[..., live])


@pytest.mark.parametrize(("level_db", "ppm"), [(-10, 0), (0, 0), (40, 50)])
def test_a_dc_offset_is_removed_and_reported(tmp_path, stream, clean_evm, level_db, ppm):
    heard = offset(stream[: 2 * FRAME], ppm)
    dc = TURNS * [0, 1, 1, np.sqrt(2)] * np.sqrt(np.mean(abs(heard) ** 2) * 10 ** (level_db / 10))
    result, numbers, told = with_warnings(tmp_path, heard + dc)
    assert (numbers, told) == ([0, 1], "")
    assert result.metrics["evm"].db < clean_evm + 0.1
    assert result.reports["sync"]["found_dc_offset_db"] == pytest.approx(level_db, abs=0.3)


@pytest.mark.parametrize(
    ("part", "decoded", "words"),
    [
        (slice(0, 3 * FRAME + FRAME // 2), [0, 1, 2], "frame 3 is cut short"),
        (slice(0, 3 * FRAME + 100), [0, 1, 2], "frame 3 is probably lost"),
        (slice(FRAME // 2, None), [1, 2, 3], "frame 0 is cut short"),
    ],
)
def test_a_frame_that_the_recording_cuts_is_named(tmp_path, stream, part, decoded, words):
    result, numbers, told = with_warnings(tmp_path, stream[part], QUICK)
    assert numbers == decoded
    assert words in told
    assert result.reports["sync"]["frames_lost_percent"] == 25


def test_frames_lost_at_either_end_count_and_silence_does_not(tmp_path, stream):
    loud, quiet = noise(FRAME, 1), noise(2 * FRAME, 0.126)
    result, _, told = with_warnings(tmp_path, np.r_[loud, stream[FRAME:-FRAME], loud], QUICK)
    assert "frame 0 is lost" in told
    assert "frame 3 is probably lost" in told
    assert result.reports["sync"]["frames_lost_percent"] == 50
    assert with_warnings(tmp_path, np.r_[quiet, stream, quiet], QUICK)[1:] == ([0, 1, 2, 3], "")


@pytest.mark.parametrize(
    ("place", "value", "frame"), [(-5, np.nan, 3), (0, np.nan, 0), (15000, np.inf, 1)]
)
def test_a_bad_sample_costs_its_frame_alone(tmp_path, stream, place, value, frame):
    values = stream.flatten()
    values[place] = value
    result, numbers, told = with_warnings(tmp_path, values, QUICK)
    assert numbers == [number for number in range(4) if number != frame]
    assert f"frame {frame} has NaN or infinite samples" in told
    assert result.metrics["ber"].errors == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.conj, "c64: the stream's I and Q are swapped"),
        (lambda x: (1j * x[:, :2].conj()).copy(), "2 interleaved chains.*I and Q are swapped"),
        (lambda x: (1000 * x.view("f4")).astype("<i2"), "datatype ci16_le"),
        (lambda x: (10 * x.view("f4") + 128).astype("u1"), "datatype cu8"),
        (lambda x: x.astype(complex), "64-bit floats"),
        (lambda x: offset(x, 2000).astype("<c8"), "carrier is off by 2000 ppm"),
    ],
)
def test_the_cause_of_no_frame_is_named(tmp_path, stream, change, words):
    change(stream[:FRAME]).tofile(tmp_path / "a.c64")
    with pytest.raises(InputError, match=words):
        link({"source.file": tmp_path / "a.c64"}, "receive").run()


def test_a_closed_loop_may_have_a_preamble(tmp_path):
    def loop(order):
        text = (ROOT / "flowgraphs" / "closed_loop.yaml").read_text()
        text = text.replace("\nblocks:\n", "\nblocks:\n  preamble: {type: preamble}\n")
        (tmp_path / "loop.yaml").write_text(text.replace("tx -> pad", f"tx -> {order}"))
        return link({"link.sync_symbols": 36}, tmp_path / "loop.yaml")

    assert loop("preamble -> pad").run(2).metrics["nmse"].db < -15
    with pytest.raises(InputError, match="it comes after a zero_pad"):
        loop("pad -> preamble").run(1)
