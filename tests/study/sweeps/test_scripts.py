"""A sweep starts its workers however the user's script was started."""

import subprocess
import sys

import pytest

from support import SMALL

SCRIPT = f"""
import thzflow

print("script begins")

class Shrunk(thzflow.Estimator):
    def estimate(self, observation, truth: thzflow.Truth):
        return thzflow.Estimate(0.9 * truth.channel)

graph = thzflow.load("system1")
for key, value in {SMALL}.items():
    graph.set(key, value)
results = thzflow.sweep(graph, vary={{"estimator.type": [Shrunk]}}, frames=1, workers=1)
print(f"{{results.points[0].metrics['nmse'].db:.1f}} dB")
"""
TWICE = ["-m", "IPython", "--HistoryManager.enabled=False", "-c", "%run study.py\n%run study.py"]


@pytest.fixture
def python(tmp_path, monkeypatch):
    (tmp_path / "study.py").write_text(SCRIPT)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))

    def run(*words):
        options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 300}
        return subprocess.run([sys.executable, *words], input="quit\n", **options)

    return run


@pytest.mark.parametrize(
    ("words", "runs"),
    [(["study.py"], 1), (["-m", "pdb", "-c", "continue", "study.py"], 1), (TWICE, 2)],
    ids=["plain", "pdb", "ipython"],
)
def test_a_script_without_a_guard_runs_once(python, words, runs):
    done = python(*words)
    assert done.stdout.count("-20.0 dB") == runs, done.stderr
    assert done.stdout.count("script begins") == runs
    assert "Traceback" not in done.stderr


def test_a_module_that_workers_import_is_told_of_the_guard(python):
    done = python("-c", "import study")
    assert 'under `if __name__ == "__main__":`' in done.stderr.splitlines()[-1]
