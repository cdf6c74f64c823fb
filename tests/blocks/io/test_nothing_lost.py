"""Recordings outlive a signal and a full disk, and no run writes over its own input."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sigmf import validate

from support import CAPTURE, SMALL, SMALL_FLAGS, front_end, items
from thzflow import CaptureReader, InputError, load

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
FRAME_BYTES = 11 * 8 * 2 * 8
GRAPH = """
format: 1
blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel}
  combiner: {type: combiner}
  fft: {type: fft}
"""
SINKS = {
    "a.npz": ("fft", "capture_sink"),
    "a.mat": ("fft", "capture_sink"),
    "v73.mat": ("fft", "capture_sink, hdf5: true"),
    "a.c64": ("combiner", "raw_sink"),
    "a.sigmf-data": ("combiner", "sigmf_sink"),
}
PLUGIN = """
import os
from thzflow import Block, Observation, hookimpl, param

class Signal(Block):
    name = "signal"
    number: int = param(doc="Sent in frame 3")

    def process(self, observation: Observation) -> None:
        if self.frame_index == 3:
            os.kill(os.getpid(), self.number)

@hookimpl
def thzflow_blocks():
    return [Signal]
"""


def record(folder, files, more="", **options):
    blocks = "".join(f"  s{i}: {{file: {f}, type: {SINKS[f][1]}}}\n" for i, f in enumerate(files))
    wires = [f"{SINKS[file][0]} -> s{i}" for i, file in enumerate(files)]
    wires += ["tx -> pad -> channel -> combiner -> fft" + " -> more" * bool(more)]
    (folder / "a.yaml").write_text(f"{GRAPH}{more}{blocks}connections: {wires}")
    (folder / "a.py").write_text(PLUGIN)
    command = [sys.executable, "-m", "thzflow", "run", "a.yaml", "--plugin", "a.py", *SMALL_FLAGS]
    return subprocess.run(
        [*command, "--frames", "999"], cwd=folder, capture_output=True, text=True, **options
    )


def frames_in(file):
    """How many frames a recording holds. The last must be the link's own."""
    if SINKS[file.name][0] == "fft":
        with CaptureReader(file) as reader:
            found, port, field = [seen.received for seen, _ in reader], "fft", "received"
    else:
        found, port, field = np.fromfile(file, "<c8").reshape(-1, 11, 8, 2), "combiner", "samples"
    if file.suffix == ".sigmf-data":
        validate.main([str(file.with_suffix(".sigmf-meta"))])
    (sent,) = items(front_end(SMALL), port, frames=len(found))
    assert found[-1] == pytest.approx(getattr(sent[-1], field), rel=1e-6)
    return len(found)


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_a_signal_leaves_every_finished_frame(tmp_path, name):
    number = int(getattr(signal, name))
    done = record(
        tmp_path,
        SINKS,
        f"  more: {{type: signal, number: {number}}}\n",
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )
    assert done.returncode == 128 + number, done.stderr
    assert [frames_in(tmp_path / file) for file in SINKS] == [3] * len(SINKS)
    assert not list(tmp_path.glob(".*"))


@posix
@pytest.mark.parametrize("file", SINKS)
def test_a_full_disk_leaves_the_frames_that_fit(tmp_path, file):
    import resource

    room = 200_000
    done = record(
        tmp_path, [file], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    if SINKS[file][0] == "combiner":
        assert frames_in(tmp_path / file) == room // FRAME_BYTES
    else:
        assert frames_in(tmp_path / file) > 1
        assert (tmp_path / file).stat().st_size > 0.7 * room


@posix
@pytest.mark.parametrize("spelling", ["in.npz", "sub/../in.npz", "soft.npz", "hard.npz"])
def test_no_spelling_of_an_input_is_written_over(cli, spelling):
    Path("in.npz").write_bytes(CAPTURE.read_bytes())
    Path("sub").mkdir()
    Path("soft.npz").symlink_to("in.npz")
    Path("hard.npz").hardlink_to("in.npz")
    text = "format: 1\nblocks:\n  source: {type: capture_source, file: in.npz}\n"
    Path("a.yaml").write_text(text)
    sink = f"  sink: {{type: capture_sink, file: {spelling}}}\nconnections: [source -> sink]"
    Path("b.yaml").write_text(text + sink)
    assert "input of block 'source'" in cli("run", "a.yaml", "--record", spelling, status=2).stderr
    assert "b.yaml:4" in cli("run", "b.yaml", status=2).stderr
    cli("estimate", "in.npz", "--estimator", "ls", "-o", spelling, status=2)
    assert Path("in.npz").read_bytes() == CAPTURE.read_bytes()


def test_a_sink_spares_both_files_of_a_sigmf_recording_and_the_flowgraph(tmp_path):
    front_end(SMALL).add("s", "sigmf_sink", file=tmp_path / "a").connect("combiner -> s").run(1)
    (tmp_path / "a.yaml").write_text("format: 1\nblocks: {in: {type: sigmf_source, file: a}}")
    for name in ("a.sigmf-data", "a.sigmf-meta", "a.yaml"):
        graph = load(tmp_path / "a.yaml").add("out", "raw_sink", file=tmp_path / name)
        graph.set("link.carrier", "300 GHz").connect("in -> out")
        with pytest.raises(InputError, match="would be lost"):
            graph.run(1)


@pytest.mark.filterwarnings("ignore:.*past the guard")
def test_a_relative_input_is_found_in_either_folder(tmp_path, monkeypatch):
    header = "gain_db,phase_deg,delay_s,aoa_azimuth_deg,aod_azimuth_deg\n"
    (tmp_path / "graphs").mkdir()
    (tmp_path / "graphs/a.yaml").write_text(GRAPH.replace("  channel: {type: thz_channel}\n", ""))
    monkeypatch.chdir(tmp_path)

    def loss():
        graph = load("graphs/a.yaml").add("channel", "trace_channel", file="paths.csv")
        graph.connect("tx -> pad -> channel -> combiner -> fft")
        return graph.run(1).reports["channel"]["path_loss_db"]

    Path("paths.csv").write_text(header + "-90,0,0,0,0")
    assert loss() == pytest.approx(90)
    Path("graphs/paths.csv").write_text(header + "-70,0,0,0,0")
    assert loss() == pytest.approx(70)


@pytest.mark.parametrize("locked", [*SINKS, "a.sigmf-meta", "all"])
def test_a_recording_that_cannot_replace_the_old_one_is_kept(cli, monkeypatch, locked):
    """As on Windows, when another program has the old one open."""
    text = GRAPH + "".join(
        f"  sink{i}: {{type: {kind}, file: {name}}}\n"
        for i, (name, (_, kind)) in enumerate(SINKS.items())
    )
    text += "connections:\n  - tx -> pad -> channel -> combiner -> fft\n"
    text += "".join(f"  - {source} -> sink{i}\n" for i, (source, _) in enumerate(SINKS.values()))
    Path("a.yaml").write_text(text)
    replace = os.replace

    def refuse(source, target):
        if locked in ("all", Path(target).name):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    said = cli("run", "a.yaml", "--frames", 3, *SMALL_FLAGS, status=2).stderr
    kept = list(Path().glob("*-kept-*"))
    assert kept
    for path in kept:
        assert path.stem in said
        path.rename(path.name.partition("-kept-")[0] + path.suffix)
    assert sorted(os.listdir()) == sorted([*SINKS, "a.sigmf-meta", "a.yaml"])
    for name in ("a.npz", "a.mat", "v73.mat"):
        with CaptureReader(name) as reader:
            assert len(reader) == 3
    assert os.path.getsize("a.c64") == 3 * FRAME_BYTES
    assert Path("a.sigmf-data").read_bytes() == Path("a.c64").read_bytes()
    validate.main(("a.sigmf-meta",))
