"""A sweep's stored numbers are served only while today's code gives them too."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import ROOT, SMALL, SMALL_FLAGS, link
from thzflow import Estimate, Estimator, InputError, InputWarning, Truth, load, read_sweep, sweep
from thzflow.study.sweeps import store
from thzflow.study.sweeps.recipe import PluginFile

DATA = ROOT / "tests" / "data"
SHRUNK = """
import os, pathlib
import shrinkage
from thzflow import Estimate, Estimator, Truth, hookimpl

class Shrunk(Estimator):
    name = "shrunk"

    def estimate(self, observation, truth: Truth):
        weight = float(pathlib.Path({weights!r}).read_text())
        return Estimate(truth.channel * shrinkage.FACTOR * weight)

@hookimpl
def thzflow_blocks():
    return [Shrunk]
"""


@pytest.fixture
def shrunk(tmp_path):
    """A plugin whose NMSE is (1 - factor · weight)², with its weights out of its folder."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/shrunk.py").write_text(SHRUNK.format(weights=str(tmp_path / "weights")))

    def edit(factor=0.9, weight=1.0):
        (tmp_path / "code/shrinkage.py").write_text(f"FACTOR = {factor}")
        (tmp_path / "weights").write_text(str(weight))

    edit()
    return edit


def test_an_edited_helper_or_weights_file_is_refused_until_put_back(cli, scheduler, shrunk):
    words = "--plugin code/shrunk.py --vary estimator.type=shrunk -o a.sqlite --scheduler"
    command = ["sweep", "system1", *SMALL_FLAGS, *words.split(), scheduler, "--frames"]
    assert "-20.00 dB" in cli(*command, 1).stdout
    before = Path("a.sqlite").read_bytes()
    for edit, cause in (
        ({"factor": 0.5}, "'shrunk' has changed"),
        ({"weight": 5 / 9}, "data file"),
    ):
        shrunk(**edit)
        message = cli(*command, 1, status=2).stderr
        assert cause in message
        assert "gives nmse = 0.25, where it gave 0.01" in message
    assert Path("a.sqlite").read_bytes() == before
    shrunk(factor="0.9  # A comment changes no result.")
    cli(*command, 2)
    (point,) = read_sweep("a.sqlite").points
    assert (point.frames, point.metrics["nmse"].db) == (2, pytest.approx(-20))


def test_kept_rankings_are_fresh_after_an_edit(cli, scheduler, shrunk):
    words = "shrunk --plugin code/shrunk.py --scenario few_pilots --frames 1 --keep kept --json"
    found = []
    for weight in (1, 5 / 9, 1):
        shrunk(weight=weight)
        result = cli("compare", *words.split(), "--scheduler", scheduler)
        found.append(json.loads(result.stdout)["ranking"][0]["nmse_db"])
    assert found == pytest.approx([-20, -6.0206, -20], abs=1e-3)
    assert len(list(Path("kept").iterdir())) == 2


def test_a_worker_without_the_plugins_folder_gets_its_helper(tmp_path, shrunk):
    sent = PluginFile.read(tmp_path / "code/shrunk.py")
    assert sent.on_disk(tmp_path / "spare") == tmp_path / "code/shrunk.py"
    shutil.rmtree(tmp_path / "code")
    assert sent.on_disk(tmp_path / "spare").with_stem("shrinkage").read_text() == "FACTOR = 0.9"


def test_a_class_whose_source_cannot_show_the_change(tmp_path, scheduler):
    def run(factor, frames):
        class Cell(Estimator):
            def estimate(self, observation, truth: Truth):
                return Estimate(truth.channel * factor)

        graph = link(SMALL | {"estimator.type": Cell}).connect("channel.truth -> estimator.truth")
        return sweep(graph, tmp_path / "a.sqlite", frames=frames, scheduler=scheduler).points[0]

    run(0.9, 1)
    with pytest.raises(InputError, match=r"gives nmse = 0\.25"):
        run(0.5, 1)
    assert run(0.9, 2).frames == 2


def test_an_estimator_that_never_repeats_itself_resumes_with_a_warning(tmp_path, scheduler):
    class Dice(Estimator):
        def estimate(self, observation):
            import numpy as np

            return Estimate(np.random.default_rng().random(observation.channel_shape) + 0j)

    graph = link(SMALL | {"estimator.type": Dice})
    sweep(graph, tmp_path / "a.sqlite", frames=1, scheduler=scheduler)
    with pytest.warns(InputWarning, match=r"cannot be checked.*self\.rng"):
        assert (
            sweep(graph, tmp_path / "a.sqlite", frames=2, scheduler=scheduler).points[0].frames == 2
        )


@pytest.mark.filterwarnings("ignore:.*wired")
def test_a_sweep_of_the_release_extends(tmp_path, scheduler):
    file = shutil.copy(DATA / "format1_extends.sqlite", tmp_path)
    vary = {"channel.snr_db": [0, 10], "estimator.type": ["ls", "omp", "genie"]}
    options = {"vary": vary, "frames": 6, "scheduler": scheduler}
    released, extended = read_sweep(file), sweep(DATA / "format1.yaml", file, **options)
    assert released.points[-1].metrics["nmse"].db == pytest.approx(-22.30, abs=0.005)
    assert read_sweep(file, frames=4).points == released.points
    fresh = sweep(DATA / "format1.yaml", tmp_path / "fresh.sqlite", **options)
    for ours, theirs in zip(extended.points, fresh.points, strict=True):
        assert ours.frames == 6
        assert ours.metrics["nmse"].value == pytest.approx(theirs.metrics["nmse"].value)


def test_the_releases_wrong_frames_are_never_mixed_with_corrected_ones(tmp_path, scheduler):
    file, graph = (
        shutil.copy(DATA / "format1_adc.sqlite", tmp_path),
        load(DATA / "format1_adc.yaml"),
    )
    with pytest.raises(
        InputError, match=r"thzflow has changed, and frame.*extends with `gain_control: block`"
    ):
        sweep(graph, file, frames=5, scheduler=scheduler)
    graph.set("adc.gain_control", "block")
    assert sweep(graph, file, frames=5, scheduler=scheduler).points[0].frames == 5


def test_a_locked_file_gets_a_plain_message(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_SECONDS_TO_OPEN", 0.01)
    file = shutil.copy(DATA / "format1.sqlite", tmp_path)
    with closing(sqlite3.connect(file)) as other:
        other.execute("BEGIN EXCLUSIVE")
        for use in (read_sweep, lambda file: sweep(DATA / "format1.yaml", file)):
            with pytest.raises(InputError, match="another sweep or program has it locked"):
                use(file)
