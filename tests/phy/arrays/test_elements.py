"""A plugin's element reaches every part of a link."""

from dataclasses import replace

import numpy as np
import pytest

import literal
import thzflow
from plugins.three_paths import ARRIVALS, DEPARTURES, DISTANCES, GAINS, both_ends
from support import (
    ESTIMATORS,
    ROOT,
    SMALL,
    block,
    db,
    estimate,
    link,
    observe,
    relative_error,
)
from thzflow.phy import nmse, path_bound

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
COSINE = ROOT / "tests" / "plugins" / "cosine.py"
LAYOUTS = {"lines": {"columns": 8}, "panels": {"rows": 2, "columns": 4}}


@pytest.fixture(autouse=True)
def plugins():
    thzflow.load_plugin(COSINE.with_name("three_paths.py"))
    thzflow.load_plugin(COSINE)


def frame(element, layout, settings=()):
    geometry = LAYOUTS[layout] | {"element": element}
    arrays = {"link.rx_geometry": geometry, "link.tx_geometry": geometry, "link.pilot_blocks": 24}
    channel = {"channel.type": "three_paths", "channel.snr_db": 40}
    return observe(SMALL | arrays | channel | dict(settings))


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("element", ["cosine", "left"])
def test_the_channel_is_the_sum_over_antenna_pairs(element, layout, wavefront):
    observation, truth = frame(element, layout, {"channel.wavefront": wavefront})
    rx = observation.rx_array.positions
    # The equation has one set of axes, in which the direct path's two directions are opposite.
    turn = ARRIVALS[0, 0] - DEPARTURES[0, 0] - np.pi
    tx = rx @ [[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    expected = []
    for frequency in observation.frequencies_hz:
        paths = []
        for p, gain in enumerate(GAINS * both_ends(element)):
            delayed = gain * np.exp(-2j * np.pi * (frequency - 300e9) * p / 20e9)
            arrival = literal.unit(*ARRIVALS[:, p])
            departure = literal.unit(DEPARTURES[0, p] + turn, DEPARTURES[1, p])
            distances = DISTANCES[:, p] if wavefront == "spherical" else None
            paths.append((delayed, arrival, departure, distances, p == 0))
        expected.append(literal.over_antenna_pairs(rx, tx, frequency, paths))
    assert relative_error(truth.channel, expected / np.sqrt(np.mean(np.abs(expected) ** 2))) < 1e-9


@pytest.mark.parametrize(
    "settings",
    [
        {"channel.model": "waveform"},
        {"channel.model": "waveform", "channel.wavefront": "spherical"},
        {"link.users": 2},
        {"link.users": 2, "channel.wavefront": "spherical"},
    ],
    ids=str,
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_pattern_weighs_each_path_in_every_model(layout, settings):
    observation, truth = frame("left", layout, settings)
    plain, weighed = frame("isotropic", layout, settings | {"channel.weights": "left"})
    assert relative_error(truth.channel, weighed.channel) < 1e-9
    assert relative_error(observation.received, plain.received) < 1e-9


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_genie_and_the_bound_are_those_of_the_weighed_paths(layout, wavefront):
    settings = {"channel.wavefront": wavefront}
    found = []
    for element, weights in ("cosine", "isotropic"), ("isotropic", "cosine"):
        observation, truth = frame(element, layout, settings | {"channel.weights": weights})
        heard = replace(truth, paths=truth.paths.chosen(slice(2)))
        assert np.isfinite(estimate(block("genie"), observation, truth).channel).all()
        channel = estimate(block("genie"), observation, heard).channel
        found.append([nmse(channel, truth.channel), path_bound(observation.sensing(), truth.paths)])
    assert found[0] == pytest.approx(found[1], rel=1e-3)
    assert db(found[0][0]) < -35


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_grids_atoms_have_the_pattern_of_their_own_end(layout):
    observation, truth = frame("left", layout)
    sensing = observation.sensing(4)
    ends = zip((sensing.rx_atoms, sensing.tx_atoms), sensing.directions, strict=True)
    for atoms, grid in ends:
        assert np.linalg.norm(atoms[0], axis=0) == pytest.approx(np.maximum(grid.units[:, 1], 0))
    channel = block("somp", oversampling=4).estimate(observation).channel
    assert db(nmse(channel, truth.channel)) < -15


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_estimator_stumbles_on_a_patterns_zeros(name, layout):
    observation, truth = frame("left", layout, {"channel.snr_db": 20, "link.pilot_blocks": 40})
    assert nmse(estimate(block(name), observation, truth).channel, truth.channel) < 0.5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("element", ["cosine", "left"])
def test_gridless_reports_the_gains_before_the_pattern(element, layout):
    observation, truth = frame(element, layout)
    found = block("gridless").estimate(observation)
    arrays = observation.rx_array, observation.tx_array, observation.frequencies_hz
    assert db(nmse(found.channel, truth.channel)) < -35
    assert relative_error(found.paths.channel(*arrays), found.channel) < 1e-3
    heard = found.paths.chosen(np.argsort(found.paths.delays))
    if layout == "panels":  # A line cannot tell the zenith, on which the pattern depends.
        assert relative_error(heard.gains, truth.paths.gains[:, :2]) < 0.05


def test_a_sweeps_workers_have_the_element_and_notice_an_edit(tmp_path):
    plugin = tmp_path / "mine.py"
    text = COSINE.read_text("utf-8").replace('name = "cosine"', 'name = "mine"')
    plugin.write_text(text, "utf-8")
    thzflow.load_plugin(plugin)
    geometry = {"columns": 4, "element": "mine"}
    graph = link(SMALL | {"link.rx_geometry": geometry, "estimator.type": "somp"})
    swept = thzflow.sweep(graph, tmp_path / "a.sqlite", frames=2, workers=1)
    assert swept.table()["nmse"][0] == pytest.approx(graph.run(2).metrics["nmse"].value)

    plugin.write_text(text.replace("0], 0)", "0], 0) ** 4"), "utf-8")
    thzflow.load_plugin(plugin)
    with pytest.raises(thzflow.InputError, match=r"a\.sqlite"):
        thzflow.sweep(graph, tmp_path / "a.sqlite", frames=2, workers=1)


def test_the_plugin_is_the_manuals_example():
    text = COSINE.read_text("utf-8")
    assert text[text.index("import numpy") :] in (ROOT / "docs/arrays.md").read_text("utf-8")


def test_a_capture_says_that_it_does_not_hold_the_pattern(tmp_path):
    thzflow.load_plugin(ROOT / "tests" / "plugins" / "cosine.py")
    observation, _ = observe({"link.rx_geometry": {"columns": 8, "element": "cosine"}})
    with thzflow.CaptureWriter(tmp_path / "a.npz") as writer, pytest.warns(match="isotropic"):
        writer.add(observation)
