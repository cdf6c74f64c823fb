"""No file mixes an earlier release's frames with corrected ones."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import ROOT, SMALL, link
from thzflow import InputError, InputWarning, read_sweep, sweep
from thzflow.study.sweeps import resume

SECOND = ROOT / "tests" / "data" / "release_0.2.0"
FAST = SMALL | {"estimator.type": "ls"}
pytestmark = pytest.mark.filterwarnings("ignore:.*past the guard")


@pytest.fixture
def extend(tmp_path, scheduler):
    """Sweep a flowgraph of 0.2.0 to six frames, in a copy of the file that 0.2.0 wrote."""

    def run(name, settings=()):
        file = Path(shutil.copy(SECOND / f"{name}.sqlite", tmp_path))
        graph = link(settings, SECOND / f"{name}.yaml")
        try:
            extended = sweep(graph, file, frames=6, scheduler=scheduler)
        except InputError:
            assert file.read_bytes() == (SECOND / file.name).read_bytes()
            raise
        fresh = sweep(graph, frames=6, scheduler=scheduler)
        for ours, theirs in zip(extended.points, fresh.points, strict=True):
            assert ours.frames == 6
            assert ours.metrics["nmse"].value == pytest.approx(theirs.metrics["nmse"].value)

    return run


def make_outdated(file, wrong_frame=None):
    """As if an earlier release had written the file, and had got one frame wrong."""
    with closing(sqlite3.connect(file)) as db, db:
        for number, text in db.execute("SELECT id, flowgraph FROM points").fetchall():
            recipe = json.dumps(json.loads(text) | {"revision": 3})
            db.execute("UPDATE points SET flowgraph = ? WHERE id = ?", (recipe, number))
        if wrong_frame is not None:
            where = f"WHERE point = {number} AND first_frame = {wrong_frame}"
            readings = json.loads(db.execute(f"SELECT readings FROM samples {where}").fetchone()[0])
            readings["nmse"][0] *= 1.01
            db.execute(f"UPDATE samples SET readings = ? {where}", (json.dumps(readings),))


def test_new_settings_do_not_make_a_sweep_refuse(extend):
    extend("link")


def test_a_waveform_sweep_names_the_setting_with_which_it_extends(extend):
    with pytest.raises(InputError, match="extends with `dispersion: false` in block 'channel'"):
        extend("waveform")
    extend("waveform", {"channel.dispersion": False})


def test_a_sweep_with_corrected_meters_is_refused(extend):
    with pytest.raises(InputError, match=r"frame \d .*(bound|papr).*\. Write to a new file"):
        extend("meters")


def test_a_setting_that_is_not_enough_is_not_promised(tmp_path, scheduler):
    file = shutil.copy(SECOND / "waveform.sqlite", tmp_path)
    make_outdated(file, wrong_frame=3)
    with pytest.raises(InputError, match="differs even with `dispersion: false`"):
        sweep(SECOND / "waveform.yaml", file, scheduler=scheduler)


def test_one_wrong_frame_among_many_is_found(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(resume, "SECONDS_AFTER_A_CHANGE", 0)
    file = tmp_path / "a.sqlite"
    sweep(link(FAST), file, vary={"channel.snr_db": [0, 10]}, frames=30, scheduler=scheduler)
    make_outdated(file, wrong_frame=7)
    with pytest.raises(InputError, match=r"frame 7 at channel\.snr_db=10\.0 gives nmse"):
        sweep(link(FAST), file, vary={"channel.snr_db": [0]}, frames=31, scheduler=scheduler)


def test_all_frames_run_again_only_once(tmp_path, scheduler):
    def totals(values):
        seen = set()
        options = {"vary": {"channel.snr_db": values}, "frames": 9, "scheduler": scheduler}
        sweep(link(FAST), file, progress=lambda done, total: seen.add(total), **options)
        return seen

    file = tmp_path / "a.sqlite"
    totals([0, 10])
    make_outdated(file)
    assert totals([0]) == {18}
    assert totals([0]) == set()


def test_old_frames_get_todays_warnings(tmp_path, scheduler):
    file = tmp_path / "a.sqlite"
    graph = link(FAST | {"channel.max_delay": "300 ps", "channel.clusters": 0})
    (today,) = sweep(graph, file, frames=6, scheduler=scheduler).points
    make_outdated(file)
    with closing(sqlite3.connect(file)) as db, db:
        db.execute("DROP TABLE notes")
    with pytest.warns(InputWarning, match="guard"):
        assert sweep(graph, file, frames=6, scheduler=scheduler).points == [today]


def test_an_old_setting_that_is_now_unset_is_judged_by_its_results(tmp_path, scheduler):
    file = tmp_path / "a.sqlite"
    sweep(link(FAST | {"link.rx_rf_chains": 2}), file, frames=2, scheduler=scheduler)
    with pytest.raises(InputError, match="rx_rf_chains was 2, and is now None"):
        sweep(link(FAST), file, frames=3, scheduler=scheduler)
    make_outdated(file)
    assert sweep(link(FAST), file, frames=3, scheduler=scheduler).points[0].frames == 3


def test_an_old_point_that_cannot_be_checked_is_refused(cli, scheduler):
    data = ROOT / "tests" / "data"
    command = ["sweep", data / "format1.yaml", "-o", "a.sqlite", "--scheduler", scheduler]
    cli(*command, "--plugin", data / "format1_plugin.py", "--vary", "estimator.type=ls,ridge")
    assert "shown unchecked" in cli(*command, "--vary", "estimator.type=ls").stderr
    make_outdated("a.sqlite")
    assert "cannot be run now" in cli(*command, "--vary", "estimator.type=ls", status=2).stderr


def test_a_kept_ranking_with_a_wrong_frame_starts_anew(cli, scheduler, monkeypatch):
    monkeypatch.setattr(resume, "SECONDS_AFTER_A_CHANGE", 0)
    words = "compare ls --scenario few_pilots --frames 5 --keep kept --scheduler"
    cli(*words.split(), scheduler)
    (old,) = Path("kept").iterdir()
    right = read_sweep(old).points[0].metrics
    make_outdated(old, wrong_frame=1)
    cli(*words.split(), scheduler)
    (new,) = set(Path("kept").iterdir()) - {old}
    assert read_sweep(new).points[0].metrics == right
