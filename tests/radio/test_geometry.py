"""Arrays as flowgraphs state them, and the link on each."""

import json
from pathlib import Path

import numpy as np
import pytest

from support import ESTIMATORS, GEOMETRIES, SMALL, SMALL_FLAGS, items, link, observe
from thzflow import CaptureReader, InputError, InputWarning, Link
from thzflow.flow.plugins.loading import registry
from thzflow.phy import SPEED_OF_LIGHT
from thzflow.radio.wiring import truth_inputs

pytestmark = pytest.mark.filterwarnings("ignore:.*(guard|residual)")
POSITIONS = "x_mm,y_mm,z_mm\n0,0,0\n0,0.5,0\n\n0,0,0.7\n0.4,1,1\n"
NEAR = {"channel.wavefront": "spherical", "channel.distance": 0.1, "channel.materials": "glass"}


def test_subarrays_are_numbered_along_z_then_y_and_then_panel_by_panel():
    geometry = {"rows": 2, "columns": 2, "subarrays": [2, 2], "pitch": 10}
    found = Link(carrier=SPEED_OF_LIGHT, rx_geometry=geometry, rx_antennas=3)
    offsets = found.rx_array.positions - found.rx_array.positions[0]
    assert (found.rx_antennas, found.rx_array.positions[0].tolist()) == (16, [0, -5.25, -5.25])
    assert offsets[[1, 2, 4, 8], 1:].tolist() == [[0, 0.5], [0.5, 0], [10, 0], [0, 10]]


def test_the_subarray_benchmarks_positions(reference):
    theirs = np.load(reference / "benchmarks/subarrays_10db.npz")["rx_positions_m"]
    ours = items(link({"link.carrier": 299792458e3, "link.pilot_blocks": 2}, "near_field"), "fft")
    assert ours[0].rx_positions_m == pytest.approx(theirs, abs=1e-12)


def test_a_geometry_that_is_the_papers_line_changes_no_result():
    plain, stated = observe(SMALL)[0], observe(SMALL | {"link.tx_geometry": {"columns": 6}})[0]
    assert stated.received == pytest.approx(plain.received)
    assert (stated.tx_array, stated.tx_positions_m.shape) == (plain.tx_array, (6, 3))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_on_unequal_ends(estimator):
    ends = {"link.rx_geometry": GEOMETRIES["panel"], "link.tx_geometry": {"rows": 2, "columns": 2}}
    ends |= {"link.rx_rf_chains": 3, "link.tx_rf_chains": 1, "link.rx_connection": "subarray"}
    settings = {"estimator.type": estimator, "channel.snr_db": 30, "link.pilot_blocks": 24}
    graph = link(SMALL | NEAR | ends | settings | {"channel.distance": 1})
    for port in truth_inputs(registry().find(estimator)):
        graph.connect(f"channel.truth -> estimator.{port}")
    metrics = graph.run(1).metrics
    assert metrics["nmse"].db < -20
    assert metrics["ber"].value == 0


@pytest.mark.parametrize("connection", ["full", "subarray"])
@pytest.mark.parametrize("kind", GEOMETRIES)
def test_the_closed_loop_and_the_bounds_on_every_array(kind, connection):
    ends = {f"link.{end}_geometry": GEOMETRIES[kind] for end in ("rx", "tx")}
    ends |= {f"link.{end}_connection": connection for end in ("rx", "tx")}
    still = {
        "channel.speed": 0,
        "channel.turn_rate": 0,
        "channel.clusters": 1,
        "channel.snr_db": 20,
    }
    settings = NEAR | ends | still | {"link.rf_chains": 2, "estimator.type": "genie"}
    graph = link(settings | {"link.data_blocks": 2, "channel.distance": 3}, "closed_loop")
    graph.add("oracle", "bcrlb").connect("fft -> oracle", "channel.truth -> oracle.truth")
    graph.connect("channel.truth -> estimator.truth")
    found = items(graph, "rate", "limit", "nmse", "oracle", "bound", "fft", frames=2)
    rate, limit, error, oracle, bound = (each[1].value for each in found[:5])
    assert 0.9 * limit < rate <= limit
    assert bound < oracle == pytest.approx(error, rel=0.6)
    beams = found[5][1].data.combiners[0]
    assert np.linalg.norm(beams, axis=0) == pytest.approx([1, 1])
    assert np.count_nonzero(beams) == len(beams) * (2 if connection == "full" else 1)


def test_a_cosine_is_no_direction_on_a_panel():
    with pytest.raises(InputError, match="needs a line"):
        Link(rx_geometry=GEOMETRIES["panel"]).rx_array.steering([0.5], [1e12])


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_a_recording_of_near_field_has_its_positions_and_paths(cli, name):
    small = ["--set", "link.pilot_blocks=8", "--set", "estimator.type=ls", "--frames", 1]
    cli("run", "near_field", *small, "--record", name)
    graph = link({"link.pilot_blocks": 8, "estimator.type": "genie"}, "near_field")
    seen, error = items(graph.connect("channel.truth -> estimator.truth"), "fft", "nmse")
    with CaptureReader(name) as reader:
        assert reader[0][0].rx_array.positions == pytest.approx(seen.rx_array.positions)
    replayed = json.loads(cli("estimate", name, "--estimator", "genie", "--json").stdout)
    assert replayed["nmse_db"] == pytest.approx(10 * np.log10(error.value), abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (POSITIONS.replace("_mm", ""), r"p\.csv:1: column 'x' has no unit"),
        (POSITIONS + "0,0.50,0\n", r"p\.csv:7: .*same point as that of line 3"),
        (POSITIONS.replace("0.7", "#N/A"), r"p\.csv:5: column 'z_mm'"),
        (POSITIONS.replace("z_mm", "height"), r"p\.csv:1: column 'z' is missing"),
    ],
)
def test_a_faulty_positions_file(tmp_path, text, words):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        link(SMALL | {"link.rx_geometry": {"file": tmp_path / "p.csv"}}).check()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rx_geometry: {columns: 4, subarrays: [1, 2], pitch: 1}", "at the same point"),
        ("rx_geometry: {colums: 4}", "Did you mean 'columns'"),
        ("rx_geometry: {file: p.csv, rows: 2}", "Remove the other"),
        ("rx_geometry: {rows: 100000, columns: 100000}", "Use fewer"),
        ("rx_connection: subarray", r"rf_chains \(6\) does not divide the 32 antennas"),
    ],
)
def test_a_faulty_link_gets_its_line(tmp_path, line, words):
    (tmp_path / "a.yaml").write_text(f"format: 1\nlink:\n  {line}\nblocks: {{a: {{type: fft}}}}")
    with pytest.raises(InputError, match=rf"a\.yaml:3: .*{words}"):
        link(name=tmp_path / "a.yaml").check()


def test_a_count_that_a_geometry_overrules_is_told_of():
    with pytest.warns(InputWarning, match=r"link\.rx_antennas is not used"):
        link({"link.rx_antennas": 64}, "near_field").check()


def test_a_positions_file_lies_beside_its_flowgraph_and_is_spared(cli):
    Path("sub").mkdir()
    Path("sub/p.npz").write_text(POSITIONS)
    text = "format: 1\nlink: {rx_geometry: {file: p.npz}}\nblocks: {gain: {type: array_gain}}"
    Path("sub/a.yaml").write_text(text)
    cli("new", "b.yaml", "--from", "sub/a.yaml")
    cli("run", "b.yaml", *SMALL_FLAGS)
    flags = ["--set", "link.rx_geometry={file: sub/p.npz}", "--record", "sub/p.npz"]
    assert "an input of the link" in cli("run", "system1", *SMALL_FLAGS, *flags, status=2).stderr
