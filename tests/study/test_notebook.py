"""What a notebook's user does: no files, classes from a cell, and results that show themselves."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import thzflow
from support import CAPTURE, SMALL, db, link
from thzflow import CaptureReader, Estimate, Estimator, InputError, InputWarning, Observation, param
from thzflow.flow.graph import with_layout
from thzflow.study.kit.scenarios import SCENARIOS, scenario_layout


@pytest.fixture(scope="module")
def frame():
    with CaptureReader(CAPTURE) as reader:
        return reader[0]


def nmse(estimate, truth):
    return db(np.sum(abs(estimate.channel - truth.channel) ** 2) / np.sum(abs(truth.channel) ** 2))


@pytest.mark.parametrize(("kind", "given"), [("gridless", {}), ("omp", {"oversampling": 3})])
def test_an_estimate_with_no_graph_is_the_commands(cli, frame, kind, given):
    options = [f"--set={key}={value}" for key, value in given.items()]
    said = json.loads(cli("estimate", CAPTURE, "--estimator", kind, *options, "--json").stdout)
    assert nmse(thzflow.estimate(frame[0], kind, **given), frame[1]) == pytest.approx(
        said["nmse_db"]
    )


def test_an_estimate_gets_the_truth_only_if_it_is_passed_and_says_what_is_wrong(frame):
    observation, truth = frame
    assert np.array_equal(
        thzflow.estimate(observation, "perfect", truth=truth).channel, truth.channel
    )
    for call, words in [
        (lambda: thzflow.estimate(observation, "perfect"), "truth="),
        (lambda: thzflow.estimate(frame, "ls"), "not tuple"),
        (lambda: thzflow.estimate(observation, "gridles"), "'gridless'"),
        (lambda: thzflow.estimate(observation, "omp", oversample=2), "'oversampling'"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    with pytest.warns(InputWarning, match="residual"):
        thzflow.estimate(replace(observation, noise_variance=1e-30), "omp", max_atoms=8)


def test_a_class_from_a_cell_is_ranked_on_changed_scenarios():
    class Shrunk(Estimator):
        share: float = param(1.0)

        def estimate(self, observation: Observation) -> Estimate:
            return Estimate(self.share * thzflow.estimate(observation, "ls").channel)

    settings = SMALL | {"estimator.share": 0, "channel.ebn0_db": 20}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ranking = thzflow.compare(
            Shrunk, "ls", scenarios="system1", settings=settings, frames=2, workers=1
        )
    best, last = ranking.entries
    alone = link(SMALL | {"estimator.type": "ls", "channel.ebn0_db": 20}).run(2).metrics["nmse"]
    assert (best.nmse_db, last.estimator, last.nmse_db) == (pytest.approx(alone.db), "Shrunk", 0)
    assert "Not the standard ranking" in ranking._repr_html_()
    figure = ranking.plot()
    assert "channel.ebn0_db=20" in figure.get_suptitle()
    points = [line.get_ydata() for line in figure.axes[0].lines if len(line.get_ydata()) == 1]
    assert np.ravel(points) == pytest.approx([alone.db, 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set channel.clusters=2", "in the scenario room: "),
        ("--set estimator.nothing=2", "'nothing'"),
        ("--set estimator.type=omp", "as an argument"),
        ("--scenario near", "near_field"),
    ],
)
def test_a_change_that_does_not_fit_is_refused(cli, options, words):
    assert words in cli("compare", "ls", *options.split(), status=2).stderr


def test_graphs_and_results_show_as_tables_of_plain_text():
    graph = link(SMALL | {"estimator.type": "ls"})
    result = graph.run(3)
    assert f">{result.metrics['nmse']}</td>" in result._repr_html_()
    assert "&lt;b&gt;" in replace(result, warnings={"<b>": 1})._repr_html_()
    shown = graph.set("channel.distance", "<i>")._repr_html_()
    assert ("distance: &lt;i&gt;" in shown, ">fft, estimator<" in shown) == (True, True)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_runs(name):
    layout = scenario_layout(name, {"estimator.type": "gridless", "link.data_blocks": 2})
    layout.remove("bound")
    assert with_layout(thzflow.Flowgraph(), layout).run(1).metrics["nmse"].db < -15
