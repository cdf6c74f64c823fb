import json
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq
from sigmf import validate

from support import CASES, SMALL, SYSTEM_PYTHON, front_end, items, link
from thzflow import Flowgraph, InputError, InputWarning, RunError

RECORDED = SMALL | {"link.data_blocks": 300}
FAST = RECORDED | {"estimator.type": "gridless"}
pytestmark = pytest.mark.filterwarnings("ignore:.*block .to_radio.")  # Replays leave it idle.


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def direct(frames=3):
    return pytest.approx(link(FAST).run(frames).metrics["nmse"].value, rel=1e-4)


def record(kind, file):
    front_end(RECORDED).add("sink", kind, file=file).connect("combiner -> sink").run(3)


def replay(kind, file):
    graph = link(
        FAST | {"from_radio.type": kind, "from_radio.file": file, "to_radio.type": "keep_one_in"},
        "gnuradio",
    )
    return graph.run(10)


@pytest.mark.parametrize(
    ("kind", "name"), [("raw", "a.c64"), ("sigmf", "a.sigmf-meta"), ("sigmf", "v1.2")]
)
def test_a_recording_gives_the_direct_links_nmse(tmp_path, kind, name):
    record(f"{kind}_sink", tmp_path / name)
    result = replay(f"{kind}_source", tmp_path / name)
    assert (result.frames, result.metrics["nmse"].value) == (3, direct())


def test_a_replay_leaves_out_only_the_frame_with_a_nan(tmp_path):
    record("raw_sink", tmp_path / "a")
    values = np.fromfile(tmp_path / "a", "<c8")
    values[len(values) // 2] = np.nan
    values.tofile(tmp_path / "a")
    graph = link(
        FAST | {"from_radio.type": "raw_source", "from_radio.file": tmp_path / "a"}, "gnuradio"
    )
    graph.set("to_radio.type", "keep_one_in")
    with pytest.warns(InputWarning) as told:
        (replayed,) = items(graph, "nmse", frames=3)
    assert any("frame 1 has NaN" in str(each.message) for each in told)
    first, _, last = items(link(FAST), "nmse", frames=3)[0]
    assert [each.value for each in replayed] == pytest.approx([first.value, last.value], rel=1e-3)

    values[:100] = np.nan
    values.tofile(tmp_path / "a")
    with pytest.raises(InputError, match="Check that it is complex float32"):
        graph.run(3)


def test_sigmf_passes_its_validator_and_holds_interleaved_float32(tmp_path):
    record("sigmf_sink", tmp_path / "a")
    validate.main([str(tmp_path / "a.sigmf-meta")])
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    assert (meta["global"]["core:num_channels"], meta["captures"][0]["core:frequency"]) == (2, 3e11)
    first = items(front_end(RECORDED), "combiner")[0].samples[0, 0]
    expected = [first[0].real, first[0].imag, first[1].real, first[1].imag]
    assert np.fromfile(tmp_path / "a.sigmf-data", "<f4", 4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "dtype", "middle"), [("ci16_le", "<i2", 0), ("cu16_be", ">u2", 32768)]
)
def test_integer_samples_give_the_result_of_floats(tmp_path, kind, dtype, middle):
    record("sigmf_sink", tmp_path / "a")
    counts = np.round(np.fromfile(tmp_path / "a.sigmf-data", "<f4") * 2000)
    (counts + middle).astype(dtype).tofile(tmp_path / "a.sigmf-data")
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    meta["global"]["core:datatype"] = kind
    del meta["global"]["core:sha512"]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    found, floats = replay("sigmf_source", tmp_path / "a").metrics, link(FAST).run(3).metrics
    for name in ("nmse", "ber"):
        assert found[name].value == pytest.approx(floats[name].value, rel=0.01)
    graph = front_end(RECORDED).add("source", "sigmf_source", file=tmp_path / "a")
    assert items(graph, "source")[0].samples[0] == complex(*counts[:2])


def test_floats_at_another_scale_are_warned_of(tmp_path):
    record("raw_sink", file := tmp_path / "a.c64")
    (np.fromfile(file, "<c8") / 10).tofile(file)
    with pytest.warns(InputWarning, match="Set gain_control: true"):
        replay("raw_source", file)


def test_short_files_are_told_of(tmp_path):
    record("raw_sink", file := tmp_path / "a.c64")
    file.write_bytes(file.read_bytes()[:-80])
    with pytest.warns(InputWarning, match="left out"):
        assert replay("raw_source", file).frames == 2
    file.write_bytes(bytes(80))
    with pytest.raises(InputError, match="ends with 10 samples"):
        replay("raw_source", file)


def test_a_message_is_not_a_frame():
    address = free_address()
    loop = {
        "to_radio.address": address,
        "from_radio.address": address,
        "to_radio.message_samples": 777,
    }
    assert link(FAST | loop, "gnuradio").run(3).metrics["nmse"].value == direct()


@pytest.mark.parametrize(("ours", "theirs", "frames"), [("push", "pull", 150), ("pub", "sub", 1)])
def test_gnu_radio_gets_every_sample(gnu_radio, tmp_path, ours, theirs, frames):
    address, script = free_address(), Path(__file__).with_name("gnuradio_taker.py")
    graph = front_end(RECORDED).add("file", "raw_sink", file=tmp_path / "sent")
    graph.add("zmq", "zmq_sink", address=address, socket=ours)
    command = [SYSTEM_PYTHON, "-I", script, theirs, address, str(frames * 306 * 8 * 2), "got"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as peer:
        try:
            peer.stdout.readline()
            graph.connect("combiner -> file", "combiner -> zmq").run(frames)
            peer.wait(30)
        finally:
            peer.kill()
    assert (tmp_path / "got").read_bytes() == (tmp_path / "sent").read_bytes()


def test_samples_that_no_one_takes_are_told_of():
    def send(frames, **settings):
        graph = front_end(RECORDED).add("zmq", "zmq_sink", timeout=0.2, **settings)
        graph.connect("combiner -> zmq").run(frames)

    with pytest.warns(InputWarning, match="no subscriber has come"):
        send(1, address=free_address(), socket="pub")
    with zmq.Context() as context, context.socket(zmq.PULL) as idle:
        idle.rcvhwm, idle.rcvbuf = 1, 4096
        idle.connect(address := free_address())
        with pytest.warns(InputWarning, match=r"\d+ samples were left unsent"):
            send(250, address=address)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("headers", None),
        ("gap", "a gap of"),
        ("retuned", "a change of frequency"),
        ("above_1thz", None),
        ("upper_hash", None),
        ("old_extensions", None),
    ],
)
def test_other_tools_sigmf_recordings(name, warning, recwarn):
    file = CASES / "sigmf" / f"{name}.sigmf-meta"
    carrier = json.loads(file.read_text())["captures"][0].get("core:frequency", 3e11)
    sizes = {"subcarriers": 8, "taps": 2, "pilot_blocks": 3, "data_blocks": 0}
    graph = Flowgraph(carrier=carrier, bandwidth="1 GHz", **sizes)
    (found,) = items(graph.add("source", "sigmf_source", file=file), "source", frames=9)
    assert np.concatenate([each.samples for each in found]).real.tolist() == list(range(48))
    assert [warning in str(each.message) for each in recwarn] == [True] * bool(warning)


def test_a_recording_at_another_frequency_is_told_of():
    graph = Flowgraph(carrier="123 GHz", bandwidth="1 GHz")
    with pytest.warns(InputWarning, match=r"link\.carrier is 123 GHz"):
        graph.add("source", "sigmf_source", file=CASES / "sigmf/above_1thz").check()


def test_through_a_real_gnu_radio_flowgraph_and_back(gnu_radio):
    address = free_address()
    command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("gnuradio_peer.py"), address]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        try:
            ends = {
                "to_radio.address": address,
                "from_radio.address": peer.stdout.readline().strip(),
            }
            result = link(FAST | ends, "gnuradio").run(3)
        finally:
            peer.kill()
    assert result.metrics["nmse"].value == direct()


@pytest.mark.parametrize("silent", ["to_radio", "from_radio"])
def test_a_silent_peer_ends_the_run_and_frees_the_port(silent):
    address = free_address()
    settings = {
        "to_radio.address": address,
        "from_radio.address": free_address(),
        f"{silent}.timeout": 0.1,
    }
    with zmq.Context() as context, context.socket(zmq.PULL) as taker:
        if silent == "from_radio":
            taker.connect(address)
        for _ in range(2):
            with pytest.raises(RunError, match=f"'{silent}' failed on frame 0.*silent"):
                link(FAST | settings, "gnuradio").run(1)


def test_a_sweep_refuses_blocks_that_talk_to_the_outside(cli):
    assert "Remove it for the sweep" in cli("sweep", "gnuradio", "-o", "a.db", status=2).stderr
