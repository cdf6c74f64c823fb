"""What `thzflow estimate` says of paths and models."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import foreign
from support import SMALL, front_end
from thzflow.phy import fit_paths

KEYS = "received", "pilots", "precoders", "combiners", "noise_variance", "frequencies_hz"
PLUGIN = """
import numpy as np
import thzflow

class Counter(thzflow.Estimator):
    name = "counter"
    seen = 0

    def estimate(self, observation: thzflow.Observation) -> thzflow.Estimate:
        self.seen += 1
        self.report(paths=self.seen)
        return thzflow.Estimate(np.zeros(observation.channel_shape, complex))

@thzflow.hookimpl
def thzflow_blocks():
    return [Counter]
"""


@pytest.fixture
def capture(cli):
    f = foreign.frequencies()
    channel = foreign.channel_of([(0.5, 2.2e-10, -0.6, 0.5), (1, 1e-10, 0.3, -0.2)], f)
    observation = foreign.observed(channel, f, 20, np.random.default_rng(0))
    np.savez("a.npz", carrier_hz=300e9, **{key: getattr(observation, key) for key in KEYS})
    return "a.npz"


def test_the_paths_come_in_degrees_and_seconds(cli, capture):
    (paths,) = json.loads(cli("estimate", capture, "--estimator", "gridless", "--json").stdout)[
        "paths"
    ]
    column = {key: np.array([path[key] for path in paths[:2]]) for key in paths[0]}
    assert np.sin(np.radians(column["aoa_azimuth_deg"])) == pytest.approx([-0.3, 0.6], abs=1e-3)
    assert np.sin(np.radians(column["aod_azimuth_deg"])) == pytest.approx([-0.2, 0.5], abs=1e-3)
    assert column["delay_s"] == pytest.approx([1e-10, 2.2e-10], abs=1.5e-11)
    assert column["gain_db"] == pytest.approx(10 * np.log10([0.8, 0.2]), abs=0.1)


def test_the_table_has_only_what_lines_measure(cli, capture):
    text = cli("estimate", capture, "--estimator", "gridless").stdout
    assert "took paths in 100%" in text
    assert text.index("-17.4") < text.index("36.8")
    assert "zenith" not in text
    assert "paths" not in cli("estimate", capture, "--estimator", "ls").stdout


def test_one_estimator_takes_all_frames_and_its_own_report_wins(cli):
    Path("counter.py").write_text(PLUGIN)
    front_end(SMALL).add("sink", "capture_sink", file="b.npz").connect("fft -> sink").run(3)
    words = "estimate", "b.npz", "--json", "--plugin", "counter.py", "--estimator"
    assert json.loads(cli(*words, "counter").stdout)["paths"] == (1 + 2 + 3) / 3
    assert json.loads(cli(*words, "ls").stdout)["paths"] == [[], [], []]


def test_a_fit_with_no_paths_says_so(cli, capture, monkeypatch):
    def pathless(sensing, **settings):
        fit = fit_paths(sensing, **settings)
        return replace(fit, channel=fit.channel, paths=fit.paths.chosen(slice(0)), model="map")

    monkeypatch.setattr("thzflow_blocks.estimators.path_solver.fit_paths", pathless)
    estimated = cli("estimate", capture, "--estimator", "gridless")
    run = cli("run", "closed_loop", "--frames", 2)
    for result in (estimated, run):
        assert "took a map with no paths in 100% of the frames" in result.stdout
        assert "it took no paths" in result.stderr
    assert "It has no paths" in estimated.stdout
