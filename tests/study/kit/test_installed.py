"""From `plugin new` to a ranking, with thzflow's own wheel in a new environment."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from support import CAPTURE, ROOT


def test_a_generated_plugin_installs_and_works_everywhere(tmp_path):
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

    def thzflow(words, *more):
        return json.loads(run("thzflow", *words.split(), *more, "--json"))

    install = ["pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "-I"]
    run(*install, ROOT)
    assert (paths["purelib"] / "thzflow" / "py.typed").exists()
    thzflow("plugin new my-idea")
    run(*install, tmp_path / "my-idea")
    source = (tmp_path / "my-idea/thzflow_my_idea/__init__.py").read_text()
    assert len([line for line in source.splitlines() if line]) < 25

    assert " passed" in run("pytest", "my-idea", "-p", "no:pytest-qt")
    assert thzflow("run my-idea/my_idea.yaml --frames 2")["metrics"]["nmse"]["value"] < 0.05
    assert thzflow("estimate --estimator my_idea", CAPTURE)["nmse_db"] < -13
    ranked = thzflow("compare ls my_idea genie --scenario room --frames 1 --workers 1")["ranking"]
    found = [(entry["estimator"], entry["sees_truth"]) for entry in ranked]
    assert found == [("genie", True), ("my_idea", False), ("ls", False)]
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")
