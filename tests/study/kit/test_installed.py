"""From `plugin new` to a ranking, with thzflow's own wheel in a new environment."""

import json
import os
import shlex
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from support import CAPTURE, ROOT

# Several commands in one process, since each start costs more than its work.
COMMANDS = """
import json, sys
from click.testing import CliRunner
from thzflow.cli.main import main

for words in json.loads(sys.argv[1]):
    done = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    print(json.dumps(json.loads(done.stdout)))
"""


def test_a_generated_plugin_installs_and_works_everywhere(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    home = tmp_path / "env"
    venv.create(home, symlinks=os.name != "nt")
    paths = {
        key: Path(sysconfig.get_path(key, "venv", {"base": home})) for key in ("purelib", "scripts")
    }
    python = paths["scripts"] / Path(sys.executable).name
    # Dependencies are borrowed, so that no download is needed. The checkout is not.
    (paths["purelib"] / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def run(*words):
        done = subprocess.run([python, "-m", *map(str, words)], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        return done.stdout.decode()

    install = ["pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "-I"]
    install += ["--no-compile", "--disable-pip-version-check"]
    run(*install, ROOT)
    assert (paths["purelib"] / "thzflow" / "py.typed").exists()
    assert json.loads(run("thzflow", "plugin", "new", "my-idea", "--json"))
    run(*install, tmp_path / "my-idea")
    source = (tmp_path / "my-idea/thzflow_my_idea/__init__.py").read_text()
    assert len([line for line in source.splitlines() if line]) < 25

    assert " passed" in run("pytest", "my-idea")
    commands = [
        ["run", "my-idea/my_idea.yaml", "--frames", "2"],
        ["estimate", "--estimator", "my_idea", str(CAPTURE)],
        shlex.split("compare ls my_idea genie --scenario room --frames 1 --workers 1"),
    ]
    (tmp_path / "commands.py").write_text(COMMANDS)
    ran, estimated, compared = map(json.loads, run("commands", json.dumps(commands)).splitlines())
    assert ran["metrics"]["nmse"]["value"] < 0.05
    assert estimated["nmse_db"] < -13
    ranked = compared["ranking"]
    found = [(entry["estimator"], entry["sees_truth"]) for entry in ranked]
    assert found == [("genie", True), ("my_idea", False), ("ls", False)]
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")
