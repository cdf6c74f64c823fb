import json
import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import pytest

from support import ROOT, SMALL, SMALL_FLAGS, link
from thzflow import Estimate, Estimator, InputError, InputWarning, read_sweep, sweep
from thzflow.study.sweeps.grid import grid_points, sweep_settings

FAST = SMALL | {"estimator.type": "ls"}
SNR = {"channel.snr_db": [0, 10]}
PLUGIN = """
import numpy as np
from thzflow import Estimate, Estimator, hookimpl

class Shaky(Estimator):
    name = "shaky"

    def estimate(self, observation):
        if observation.index == 3 and observation.noise_variance < 0.5:
            raise ValueError("no luck")
        return Estimate(np.full(observation.channel_shape, {value}, complex))

@hookimpl
def thzflow_blocks():
    return [Shaky]
"""


def outcome(results):
    return [(point.settings, point.frames, point.metrics) for point in results.points]


@pytest.fixture
def run(tmp_path, scheduler):
    def start(graph=None, file="a.sqlite", **options):
        return sweep(graph or link(FAST), tmp_path / file, scheduler=scheduler, **options)

    return start


def test_one_worker_two_workers_and_a_cluster_agree_with_a_plain_run(tmp_path, run):
    options = {"vary": SNR, "frames": 40, "seed": 3, "interval": 0.12}
    one, two = (sweep(link(FAST), tmp_path / f"{n}.sqlite", workers=n, **options) for n in (1, 2))
    assert outcome(one) == outcome(two) == outcome(run(**options))
    for point in one.points:
        assert point.metrics == link(FAST | point.settings).run(point.frames, 3).metrics


def test_more_frames_and_points_extend_a_file(run):
    run(vary={"channel.snr_db": ["0 dB"]}, frames=5)
    totals = []
    extended = run(vary=SNR, frames=8, progress=lambda done, total: totals.append(total))
    assert set(totals) == {3 + 8}
    assert outcome(extended) == outcome(run(file="b.sqlite", vary=SNR, frames=8))


def test_points_are_paired_and_the_genie_gets_its_wire(run):
    with pytest.warns(InputWarning, match="wired"):
        low, high = run(vary=SNR | {"estimator.type": ["genie"]}, frames=4).points
    assert low.metrics["nmse"].value == pytest.approx(10 * high.metrics["nmse"].value)


def test_targets_stop_a_point_at_the_first_frame_that_meets_them(run):
    (point,) = run(frames=500, errors=400).points
    earlier = link(FAST).run(point.frames - 1).metrics["ber"]
    assert earlier.errors < 400 <= point.metrics["ber"].errors
    assert run(frames=500, errors=400).points[0].frames == point.frames
    (point,) = run(file="b.sqlite", frames=500, interval=0.05).points
    metric = point.metrics["nmse"]
    assert 10 < point.frames < 500
    assert 1.045 < metric.high / metric.value <= 1.05


def test_a_graph_with_state_is_split_into_independent_runs(run):
    graph = link(FAST | {"channel.scene": "kept"})
    (single,) = run(graph, frames=3, run_length=4).points
    assert single.metrics["nmse"].low is None
    assert single.metrics["nmse"].value == pytest.approx(graph.run(3).metrics["nmse"].value)
    extended = run(graph, frames=10, run_length=4)
    assert outcome(extended) == outcome(run(graph, "b.sqlite", frames=10, run_length=4))
    assert (extended.points[0].frames, extended.points[0].metrics["nmse"].low > 0) == (10, True)


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"link.taps": 2}, {}, "link.taps was 3, and is now 2"),
        ({"estimator.type": "lmmse"}, {}, "was of type ls"),
        ({"channel.distance": 3}, {"vary": {"channel.snr_db": [5]}}, "channel.distance"),
        ({}, {"seed": 1}, "its seed is 0"),
        ({}, {"vary": {"link.taps": [3]}}, "it varies channel.snr_db"),
    ],
)
def test_another_sweep_is_refused_and_the_file_kept(tmp_path, run, settings, options, words):
    run(vary=SNR, frames=2)
    before = (tmp_path / "a.sqlite").read_bytes()
    with pytest.raises(InputError, match=words):
        run(link(FAST | settings), **{"vary": SNR, "frames": 3} | options)
    assert (tmp_path / "a.sqlite").read_bytes() == before


def test_other_files_are_never_overwritten(tmp_path, run):
    (tmp_path / "notes.txt").write_text("precious " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE mine (x)")
    for name in ("notes.txt", "other.db"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match="Give another file"):
            run(file=name)
        assert (tmp_path / name).read_bytes() == before


def test_plugins_and_inputs_reach_the_workers_and_a_failure_costs_one_frame(cli, scheduler):
    shutil.copy(ROOT / "flowgraphs/data/room_300ghz.csv", "paths.csv")
    Path("shaky.py").write_text(PLUGIN.format(value=0))
    words = "--plugin shaky.py --set estimator.type=shaky --set channel.type=trace_channel"
    words += " --set channel.file=paths.csv --vary channel.snr_db=0:10:10 --frames 6 --seed 4"
    command = ["sweep", "system1", *SMALL_FLAGS, *words.split(), "--scheduler", scheduler, "-o"]
    result = cli(*command, "a.sqlite", "--json", status=1)
    assert "at channel.snr_db=10.0, seed 4: block 'estimator' failed on frame 3" in result.stderr
    assert "no luck (shaky.py, line 10)" in result.stderr
    points = json.loads(result.stdout)["points"]
    assert [(p["frames"], p["metrics"]["nmse"]["value"]) for p in points] == [(6, 1), (5, 1)]

    Path("shaky.py").write_text(PLUGIN.format(value=1))
    assert "code of block type 'shaky' has changed" in cli(*command, "a.sqlite", status=2).stderr
    cli(*command, "b.sqlite", status=1)
    assert read_sweep("b.sqlite").points[0].metrics["nmse"].value > 1.5
    Path("paths.csv").write_text(Path("paths.csv").read_text().replace("3.3729", "3.3728"))
    assert "input file" in cli(*command, "b.sqlite", status=2).stderr


def test_a_class_that_was_never_registered_can_be_swept(run):
    class Zero(Estimator):
        def estimate(self, observation):
            return Estimate(observation.sensing().back_project(0 * observation.sensing().y))

    assert (
        run(link(SMALL | {"estimator.type": Zero}), frames=2).points[0].metrics["nmse"].value == 1
    )


def test_the_files_sweep_section(cli, scheduler):
    text = (ROOT / "flowgraphs/system1.yaml").read_text(encoding="utf-8").replace("pa_bl", "ls")
    section = "sweep:\n  frames: 2\n  vary:\n    link.bandwidth: ['1:1:2 GHz', 1e9]\n"
    Path("a.yaml").write_text(text + section, encoding="utf-8")
    cli("sweep", "a.yaml", *SMALL_FLAGS, "--scheduler", scheduler, "-o", "a.sqlite")
    table = read_sweep("a.sqlite").table()
    assert (list(table["link.bandwidth"]), list(table["frames"])) == ([1e9, 2e9], [2, 2])
    Path("a.yaml").write_text(text + section.replace("bandwidth", "bandwith"), encoding="utf-8")
    message = cli("check", "a.yaml", status=2).stderr
    assert f"a.yaml:{text.count(chr(10)) + 3}:" in message
    assert "Did you mean 'bandwidth'" in message


def test_a_bad_point_is_refused_before_any_runs(tmp_path, run):
    with pytest.raises(InputError, match=r"at link\.streams=3"):
        run(vary={"link.streams": [1, 3]})
    assert not list(tmp_path.iterdir())


def test_a_number_that_seems_to_lack_its_unit_is_warned_of():
    layout = link(FAST)._layout
    with pytest.warns(InputWarning, match="1 has no unit, so it is 57.29"):
        grid_points(layout, {"channel.angle_spread": [0, 1, "3 deg"]})
    with pytest.warns(InputWarning, match="±500%"):
        sweep_settings(layout, {"interval": "5"})
    plain = {"channel.snr_db": [5, "10 dB"], "channel.angle_spread": [0, "3 deg"]}
    with warnings.catch_warnings(action="error"):
        assert len(grid_points(layout, plain)) == 4


def test_runs_are_long_enough_for_a_blockage_at_any_number_of_workers(tmp_path, run):
    late = {"clusters": 0, "scene": "kept", "blocked_from": 30, "blocked_frames": 9}
    graph = link(FAST | {f"channel.{key}": value for key, value in late.items()})
    graph.set("channel.tx_power_dbm", -10)
    with pytest.warns(InputWarning, match="'channel' needs runs of 40 frames.*run_length is 20"):
        (hidden,) = run(graph, "short.sqlite", frames=40, run_length=20).points
    seen = run(graph, frames=80)
    assert outcome(seen) == outcome(sweep(graph, tmp_path / "b.sqlite", frames=80, workers=1))
    assert seen.points[0].metrics["nmse"].db > hidden.metrics["nmse"].db + 5
    assert seen.points[0].metrics["nmse"].low is not None


def test_a_meter_behind_skip_head_counts_the_frames_that_it_saw(run):
    graph = link(FAST).add("skip", "skip_head", frames=25).add("later", "nmse")
    graph.connect("estimator -> skip -> later", "channel.truth -> later.truth")
    (point,) = run(graph, frames=100).points
    assert (point.metrics["nmse"].frames, point.metrics["later"].frames) == (100, 50)


def test_a_workers_doubts_reach_the_user_and_stay_in_the_file(run):
    late = FAST | {"channel.max_delay": "300 ps", "channel.clusters": 0}
    for _ in range(2):
        with pytest.warns(InputWarning, match=r"in \d of 6 frames at channel.snr_db=10.*guard"):
            run(link(late), vary={"channel.snr_db": [-30, 10]}, frames=6)


def test_geometries_can_be_varied_and_their_files_reach_the_workers(tmp_path, run):
    (file := tmp_path / "p.csv").write_text("x_mm,y_mm,z_mm\n0,0,0\n0,0.5,0\n0,0,0.7\n")
    vary = {"link.rx_geometry": [{"file": file}, {"rows": 2, "columns": 2}]}
    run(vary=vary, frames=1)
    for point, geometry in zip(run(vary=vary, frames=2).points, *vary.values(), strict=True):
        assert point.metrics == link(FAST | {"link.rx_geometry": geometry}).run(2).metrics
    file.write_text(file.read_text().replace("0.7", "0.8"))
    with pytest.raises(InputError, match=r"link\.rx_geometry was 3 positions"):
        run(vary={"link.rx_geometry": [{"rows": 2, "columns": 2}]}, frames=2)
