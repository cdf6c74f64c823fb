"""`receive` on recordings of `send`, with the faults of a real receiver."""

import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

from recordings import CHAINS, noise, offset, received, reclocked, sent
from support import SYSTEM_PYTHON, items, link
from thzflow import InputError, InputWarning, Link, RunError
from thzflow.phy import FrameSearch

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return sent(tmp_path_factory.mktemp("sent"), 30)


def stream_of(frames):
    return frames.reshape(-1, CHAINS)


def numbers(found):
    return [tags["frame_number"] for tags in found]


def clean_ber(folder, frames):
    return received(folder, stream_of(frames))[0].metrics["ber"].value


@pytest.mark.parametrize("ppm", [-50, 50])
def test_every_whole_frame_is_found_and_no_other(tmp_path, frames, ppm):
    parts = frames[0, 900:], stream_of(frames[1:4]), noise(1234), stream_of(frames[4:8])
    stream = offset(np.concatenate([*parts, frames[8, :1500]]), ppm) * 3e-3 * np.exp(2j)
    result, found = received(tmp_path, stream)
    assert numbers(found) == [1, 2, 3, 4, 5, 6, 7]
    assert result.metrics["ber"].value <= min(0.01, 2 * clean_ber(tmp_path, frames[1:8]) + 1e-3)
    assert [tags["carrier_offset_hz"] for tags in found] == pytest.approx([ppm * 3e5] * 7, abs=5e4)
    starts = np.diff([tags["start_sample"] for tags in found]) - frames.shape[1]
    assert starts == pytest.approx([0, 0, 1234, 0, 0, 0], abs=8)  # Each has its own channel.


def test_a_fractional_delay_and_a_fast_clock(tmp_path, frames):
    result, found = received(tmp_path, offset(reclocked(stream_of(frames), 50, 0.4), -50))
    assert numbers(found) == list(range(30))
    assert result.metrics["ber"].value < 0.01
    assert np.mean([tags["clock_offset_ppm"] for tags in found]) == pytest.approx(50, abs=3)


def test_the_gain_and_the_noise_are_measured(tmp_path, frames):
    plain, weak = (received(tmp_path, stream_of(frames[:4]) * gain)[1] for gain in (1, 0.01))
    for one, other in zip(plain, weak, strict=True):
        assert one["gain_db"] - other["gain_db"] == pytest.approx(40, abs=0.01)
        assert one["snr_db"] == pytest.approx(other["snr_db"], abs=0.01)
    noisy = received(tmp_path, stream_of(frames[:8]) + noise(8 * frames.shape[1], 0.5))[1]
    measured = np.mean([10 ** ((tags["gain_db"] - tags["snr_db"]) / 10) for tags in noisy])
    assert measured == pytest.approx(0.5 + 10**-1.5, rel=0.1)


def test_lost_and_cut_frames_are_named(tmp_path, frames):
    stream = np.concatenate([frames[0], frames[1, :1000], frames[2], frames[5], frames[6, :-200]])
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", InputWarning)
        found = received(tmp_path, stream)[1]
    assert numbers(found) == [0, 2, 5]
    text = " ".join(str(each.message) for each in told)
    for words in ("frame 1 is cut short", "frames 3 to 4 are lost", "frame 6 is cut short"):
        assert words in text


@pytest.mark.parametrize("dc", [0, 1j])
def test_the_size_of_the_pieces_changes_nothing(frames, dc):
    values, layout = offset(stream_of(frames[:3]), 20).ravel() + dc, Link(sync_symbols=36).format
    results = []
    for size in (len(values), 4099, 13):
        search, found = FrameSearch(layout, CHAINS, 1.5e-3, 1e-4), []
        for start in range(0, len(values), size):
            search.add(values[start : start + size])
            while each := search.next():
                found.append(each.blocks)
        results.append(np.array(found))
    assert len(results[0]) == 3
    assert all(np.array_equal(results[0], other) for other in results)


def test_no_frame_is_invented_from_noise(tmp_path):
    with pytest.raises(InputError, match="no frame was found in 10000000 samples"):
        received(tmp_path, noise(10**7 // CHAINS))


def test_a_recording_of_another_link_gets_a_reason(tmp_path, frames):
    with pytest.raises(InputError, match="the stream has 2 interleaved chains"):
        received(tmp_path, sent(tmp_path, 3, {"link.rf_chains": 2}).ravel())
    with pytest.raises((InputError, RunError), match="another seed"):
        received(tmp_path, frames[0], seed=1)
    with pytest.raises(InputError, match="no frame of the stream is whole"):
        received(tmp_path, stream_of(frames[:3]), {"link.data_blocks": 90})


def test_receive_has_no_channel_and_no_truth(cli):
    cli("run", "send", "--frames", 2)
    assert "no faults" in cli("check", "receive").stdout
    assert "no errors in 2 frames" in cli("run", "receive").stdout


def test_a_sigmf_recording_serves_as_well(tmp_path):
    link({"sink.type": "sigmf_sink", "sink.file": tmp_path / "a"}, "send").run(3)
    result = link({"source.type": "sigmf_source", "source.file": tmp_path / "a"}, "receive").run()
    assert (result.frames, result.metrics["ber"].errors) == (3, 0)


@pytest.mark.parametrize("settings", [{}, {"link.scheme": "ofdm", "pad.type": "cyclic_prefix"}])
def test_a_synchroniser_works_inside_a_link(tmp_path, settings):
    graph = link(settings | {"sink.type": "carrier_offset", "sink.offset": "9 MHz"}, "send")
    graph.add("sync", "synchroniser").add("frame", "regenerator").add("fft", "fft")
    graph.add("estimator", "gridless").add("detector", "detector").add("ber", "ber")
    graph.connect("sink -> sync -> frame -> fft -> estimator -> detector.estimate")
    graph.connect("fft -> detector -> ber", "tx.bits -> ber.sent")
    (found,) = items(graph, "ber", frames=3)
    assert [each.tags["carrier_offset_hz"] for each in found] == pytest.approx([9e6] * 3, abs=5e4)
    assert np.mean([each.value for each in found]) < 0.01


@pytest.mark.parametrize("ppm", [-50, 50])
def test_through_gnu_radio(gnu_radio, tmp_path, frames, ppm):
    stream = np.concatenate([frames[0, 700:], *frames[1:4], noise(999), *frames[4:7], noise(999)])
    stream.astype("<c8").tofile(tmp_path / "air.c64")
    script = Path(__file__).with_name("gnuradio_air.py")
    command = [SYSTEM_PYTHON, "-I", script, tmp_path / "air.c64", str(ppm * 15e-6)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        try:
            source = {"source.type": "zmq_source", "source.timeout": 2}
            graph = link(source | {"source.address": peer.stdout.readline().strip()}, "receive")
            (found,) = items(graph, "ber", frames=10)
        finally:
            peer.kill()
    assert numbers(each.tags for each in found) == [1, 2, 3, 4, 5, 6]
    assert found[0].tags["carrier_offset_hz"] == pytest.approx(ppm * 3e5, abs=5e4)
    limit = min(0.01, 2 * clean_ber(tmp_path, frames[1:7]) + 1e-3)
    assert np.mean([each.value for each in found]) <= limit
