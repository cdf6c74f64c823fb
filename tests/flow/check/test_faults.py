import json
from pathlib import Path

import pytest

from support import SMALL_FLAGS

PLUGIN = """
import numpy as np
from thzflow import Estimate, Estimator, hookimpl

class Mine(Estimator):
    name = "{name}"

    def estimate(self, observation):
        channel = np.zeros(observation.channel_shape, complex)
        return {result}

@hookimpl
def thzflow_blocks():
    return [Mine]
"""
GOOD = PLUGIN.format(name="mine", result="Estimate(channel)")
RUN = ["run", "system1", *SMALL_FLAGS, "--frames", 1, "--set", "estimator.type=mine"]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a module look installed, with an entry point."""
    monkeypatch.syspath_prepend(tmp_path)

    def add(code, stem):
        name = f"{stem}_{tmp_path.name}"
        (tmp_path / f"{name}.py").write_text(code)
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[thzflow]\nsame_name = {name}\n")
        return name

    return add


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("import not_installed", "ModuleNotFoundError"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        (GOOD.replace("[Mine]", "[Mine()]"), "a list of Block classes"),
        (GOOD.replace("[Mine]", "Mine"), "a list of Block classes"),
        (GOOD.replace("def thzflow_blocks", "def thzflow_block"), "unknown hook"),
        (GOOD.replace("@hookimpl", ""), "has no hook"),
    ],
    ids=range(7),
)
def test_a_broken_plugin_warns_once_and_the_rest_work(cli, install, code, why):
    broken = install(code, "a")
    install(GOOD, "b")
    assert cli(*RUN).stderr.count("was not loaded") == 1
    listed = json.loads(cli("plugin", "list", "--json").stdout)["plugins"]
    assert [why in p["error"] for p in listed if p["origin"].startswith(broken)] == [True]


def test_two_blocks_of_one_name_give_an_error_that_names_both(cli, install):
    first, second = install(GOOD, "a"), install(GOOD, "b")
    message = cli(*RUN, status=2).stderr
    assert (first in message, second in message) == (True, True)
    assert "two blocks have this name" in cli("plugin", "list").stdout
    assert "zero_pad" in cli("blocks").stdout
    cli("check", "system1")


def test_a_file_cannot_shadow_a_built_in_block(cli):
    Path("mine.py").write_text(GOOD.replace('"mine"', '"omp"'))
    message = cli("check", "system1", "--plugin", "mine.py", status=2).stderr
    assert ("thzflow_blocks" in message, "mine.py" in message) == (True, True)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ("Estimate(channel[0])", "shape (4, 6)"),
        ("Estimate(channel * np.nan)", "NaN"),
        ("channel", "Return Estimate"),
        ("None", "Return Estimate"),
    ],
)
def test_a_bad_estimate_is_refused_at_its_block(cli, result, words):
    Path("mine.py").write_text(PLUGIN.format(name="mine", result=result))
    message = cli(*RUN, "--plugin", "mine.py", status=1).stderr
    assert "block 'estimator' failed on frame 0: the estimator 'mine'" in message
    assert words in message
    assert "fail" in cli("plugin", "check", "mine", "--plugin", "mine.py", status=1).stdout


@pytest.mark.parametrize("name", ["omp", "9lives", "with space", "blocks", "."])
def test_plugin_new_refuses_names_that_cannot_work(cli, tmp_path, name):
    cli("plugin", "new", name, status=2)
    assert not list(tmp_path.iterdir())


def test_compare_says_who_is_not_ranked_and_runs_an_edited_plugin_again(cli, scheduler):
    line = "compare mine ls --plugin mine.py --scenario few_pilots --frames 1"
    line += f" --scheduler {scheduler} --keep kept --json"
    Path("mine.py").write_text(PLUGIN.format(name="mine", result="1 / 0"))
    broken = cli(*line.split(), status=1)
    assert "'mine' failed in the scenario few_pilots, so it is not ranked" in broken.stderr
    Path("mine.py").write_text(GOOD)
    before, after = (json.loads(run.stdout)["ranking"] for run in (broken, cli(*line.split())))
    assert [entry["estimator"] for entry in after] == ["ls", "mine"]
    assert after[:1] == before  # Its time too, so it was not run again.
