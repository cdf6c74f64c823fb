"""Use each dependency once, in the environment of lowest versions that `make lowest` builds."""

import json
import os
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
SINKS = """
format: 1
frames: 2
link: {tx_antennas: 6, rx_antennas: 4, rf_chains: 2, subcarriers: 8, taps: 3}
blocks:
  tx: {type: transmitter}
  pad: {type: zero_pad}
  channel: {type: thz_channel, snr_db: 30}
  combiner: {type: combiner}
  fft: {type: fft}
  capture: {type: capture_sink, file: capture.mat, hdf5: true}
  recording: {type: sigmf_sink, file: recording}
connections:
  - tx -> pad -> channel -> combiner -> fft -> capture
  - channel.truth -> capture.truth
  - combiner -> recording
"""
SLURM = """
from dask_jobqueue.slurm import SLURMJob
job = SLURMJob("tcp://127.0.0.1:8786", name="job", cores=8, processes=8, memory="16GB")
assert "#SBATCH" in job.job_script()
"""
ZEROMQ = """
import zmq
with zmq.Context() as context, context.socket(zmq.PUSH) as out, context.socket(zmq.PULL) as back:
    out.bind("inproc://samples")
    back.connect("inproc://samples")
    out.send(b"frame")
    assert back.recv() == b"frame"
"""


def check_versions():
    """Each bound is itself installed. One that another package lifts has never been tried."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    lifted = []
    for text in project["dependencies"] + extras["io"] + extras["slurm"]:
        requirement = Requirement(text)
        (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
        installed = version(requirement.name)
        print(requirement.name, installed)
        if Version(installed) != Version(bound):
            lifted.append(f"{text} gave {installed}")
    if lifted:
        sys.exit(f"Raise these bounds, or use Python 3.11: {', '.join(lifted)}.")


def python(*arguments):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "PYTHONPATH": ""}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def thzflow(words, *more):
    print("thzflow", words, *more, flush=True)
    return python("-m", "thzflow", *words.split(), *more)


def check_a_link():
    result = json.loads(thzflow("run --json", DATA / "format1.yaml"))
    assert abs(result["metrics"]["nmse"]["value"] - 0.0561) < 1e-4, result
    for name in ("system1", "gridless", "coded", "near_field", "send", "receive"):
        thzflow(f"run {name} --frames 1")


def check_a_sweep():
    result = json.loads(thzflow("sweep --json --workers 2 -o a.sqlite", DATA / "format1.yaml"))
    assert abs(result["points"][-1]["metrics"]["nmse"]["value"] - 0.04978) < 1e-4, result
    thzflow("plot a.sqlite -o a.pdf")
    thzflow("export a.sqlite -o a.mat")


def check_the_window():
    thzflow("gui --frames 3 --screenshot window.png")
    assert Path("window.png").stat().st_size > 10_000


def check_the_extras():
    Path("sinks.yaml").write_text(SINKS, "utf-8")
    thzflow("run sinks.yaml")
    thzflow("estimate capture.mat --estimator gridless")
    thzflow("run", DATA / "release_0.2.0" / "receive_sigmf.yaml")
    python("-c", ZEROMQ)
    python("-c", SLURM)


if __name__ == "__main__":
    check_versions()
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        check_a_link()
        check_a_sweep()
        check_the_window()
        check_the_extras()
        os.chdir(ROOT)
    print("The lowest versions work.")
