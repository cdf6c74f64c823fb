import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import SMALL, SMALL_FLAGS, link
from thzflow.cli.main import COMMANDS
from thzflow.phy import Air

PLUGIN = """
import numpy as np
from thzflow import Estimate, Estimator, hookimpl

class Mine(Estimator):
    name = "mine"

    def estimate(self, observation):
        print("chatter")
        if observation.index == 2:
            raise {error}
        return Estimate(np.zeros(observation.channel_shape, complex))

@hookimpl
def thzflow_blocks():
    return [Mine]
"""
MINE = ["run", "system1", *SMALL_FLAGS, "--plugin", "mine.py", "--set", "estimator.type=mine"]


def test_run_gives_what_python_gives(cli):
    output = cli("run", "system1", *SMALL_FLAGS, "--frames", 3, "--seed", 5, "--json").stdout
    found, expected = json.loads(output), link(SMALL).run(3, 5).metrics["nmse"]
    assert found["frames"] == 3
    assert [found["metrics"]["nmse"][key] for key in ("value", "low", "high")] == [
        expected.value,
        expected.low,
        expected.high,
    ]


def test_run_prints_the_table_and_the_budget(cli):
    output = cli("run", "office", *SMALL_FLAGS, "--frames", 2).stdout
    assert all(words in output for words in ("NMSE", "BER", "Link budget", "97.55 dB"))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("kind", ["pa_bl", "gridless"])
def test_a_recorded_frame_is_estimated_alike(cli, suffix, kind):
    flags = *SMALL_FLAGS, "--set", f"estimator.type={kind}", "--frames", 1
    ran = cli("run", "system1", *flags, "--record", f"a{suffix}", "--json")
    found = cli("estimate", f"a{suffix}", "--estimator", kind, "-o", "h.npz", "--json")
    nmse = json.loads(ran.stdout)["metrics"]["nmse"]["value"]
    assert json.loads(found.stdout)["nmse_db"] == pytest.approx(10 * np.log10(nmse), abs=1e-4)
    with np.load("h.npz") as file:
        assert file["channel"].shape == (8, 4, 6)
    cli("estimate", f"a{suffix}", "--estimator", "pa_bl", "-o", f"a{suffix}", status=2)


def test_a_plugins_failure_shows_its_own_lines_only(cli):
    Path("mine.py").write_text(PLUGIN.format(error="ValueError('[bold]oops')"))
    message = cli(*MINE, status=1).stderr
    assert "block 'estimator' failed on frame 2: ValueError: [bold]oops" in message
    assert ('mine.py", line 11' in message, "scheduler.py" in message) == (True, False)
    assert "scheduler.py" in cli(*MINE, "--debug", status=1).stderr


def test_bad_input_met_in_a_run_has_the_blocks_line(cli):
    cli("new", "a.yaml")
    text = Path("a.yaml").read_text("utf-8").replace("tx -> pad -> channel", "tx -> channel")
    Path("a.yaml").write_text(text.replace("  pad: {type: zero_pad}\n", ""), "utf-8")
    message = cli("run", "a.yaml", status=2).stderr
    line = int(message.removeprefix("error: a.yaml:").partition(":")[0])
    assert "type: thz_channel" in Path("a.yaml").read_text("utf-8").splitlines()[line - 1]
    assert "Put one zero_pad before the channel" in message


def test_a_meter_that_measured_nothing_is_named(cli):
    ran = cli("run", "system1", *SMALL_FLAGS, "--set", "link.data_blocks=0", "--frames", 1)
    assert ("'ber' measured nothing" in ran.stderr, "'nmse'" in ran.stderr) == (True, False)


def test_ctrl_c_prints_the_results_so_far(cli):
    Path("mine.py").write_text(PLUGIN.format(error="KeyboardInterrupt"))
    found = json.loads(cli(*MINE, "--json", status=130).stdout)
    assert (found["frames"], found["metrics"]["nmse"]["value"]) == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run sistem1", "Did you mean 'system1'"),
        ("run system1 --set chanel.snr_db=1", "Did you mean 'channel'"),
        ("run system1 --set channel.snr_db", "KEY=VALUE"),
        ("run system1 --record no/where.npz", "does not exist"),
        ("run system1 --record a.txt", ".npz or .mat"),
        ("check system1 --set link.streams=9", "cannot exceed"),
        ("blocks pabl", "Did you mean 'pa_bl'"),
        ("estimate none.npz --estimator pa_bl", "no such file"),
        ("estimate none.npz --estimator fft", "unknown estimator"),
        ("absorption --band 1THz 20THz --step 1GHz", "outside the absorption table"),
        ("absorption --band 1THz 2THz --step 1", "Raise --step"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, words):
    assert words in cli(*arguments.split(), status=2).stderr


def test_new_starts_a_working_file_and_never_overwrites(cli):
    cli("new", "mine.yaml", "--from", "office")
    assert "no faults" in cli("check", "mine.yaml").stdout
    cli("new", "mine.yaml", status=2)
    assert "300 GHz" in Path("mine.yaml").read_text(encoding="utf-8")


def test_blocks_lists_and_describes(cli):
    assert "zero_pad" in cli("blocks").stdout
    assert all(word in cli("blocks", "pa_bl").stdout for word in ("Observation", "tolerance", "Σ"))


def test_absorption_writes_csv_and_plots(cli):
    asked = [
        "absorption",
        "--band",
        "300 GHz",
        "0.4THz",
        "--step",
        "50GHz",
        "--temperature",
        "0 °C",
    ]
    header, *rows = cli(*asked).stdout.splitlines()
    frequencies, loss = np.loadtxt(rows, delimiter=",", unpack=True)
    assert (header, list(frequencies)) == ("frequency_hz,db_per_km", [3e11, 3.5e11, 4e11])
    assert loss == pytest.approx(Air(273.15).absorption(frequencies), rel=1e-5)
    cli(*asked, "-o", "air.png")
    assert Path("air.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(cli, name):
    assert f"Example: thzflow {name}" in cli(name, "--help").stdout


def test_run_loads_nothing_heavy():
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "thzflow",
        "run",
        "system1",
        *SMALL_FLAGS,
    ]
    imports = subprocess.run(arguments, capture_output=True, check=True).stderr.decode()
    assert "networkx" in imports
    assert not any(name in imports for name in ("matplotlib", "PySide6", "distributed"))


def test_a_block_that_is_bypassed_warns_with_its_line(cli):
    cli("new", "mine.yaml")
    text = Path("mine.yaml").read_text("utf-8").replace("  fft: {", "  adc: {type: adc}\n  fft: {")
    Path("mine.yaml").write_text(text + "  - combiner -> adc\n", "utf-8")
    line = text.splitlines().index("  adc: {type: adc}") + 1
    assert f"warning: mine.yaml:{line}: " in cli("check", "mine.yaml").stderr
    Path("mine.yaml").write_text(text.replace("combiner -> fft", "combiner -> adc -> fft"), "utf-8")
    assert not cli("check", "mine.yaml").stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run mine", "Did you mean 'mine.yaml'?"),
        ("run system1 --set snr_db=0", "Did you mean 'channel.snr_db'?"),
        ("run room --set channel.rx_azimuth=30", "1718.873385 deg is not allowed"),
        ("compare unloaded", "--plugin"),
        ("sweep system1 -o a.csv", "End the name in .sqlite"),
        ("sweep system1 -o a.sqlite --vary channel.snr_db=0:20:5", "FIRST:STEP:LAST"),
        ("sweep system1 -o a.sqlite --vary channel.snr_db=0:20", "FIRST:STEP:LAST"),
    ],
)
def test_a_newcomers_slip_gets_its_remedy(cli, line, words):
    Path("mine.yaml").touch()
    assert words in cli(*line.split(), status=2).stderr
