"""Programs keep working, and stored data keeps opening."""

import json
import shutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
import yaml

import public_api
import thzflow
from support import ROOT, SMALL, block, link, observe, relative_error
from thzflow.common.moved import MOVED
from thzflow.phy import nmse

DATA = ROOT / "tests" / "data"
SECOND = DATA / "release_0.2.0"
GAVE = json.loads((SECOND / "gave.json").read_text("utf-8"))
"""What 0.2.0 gave for each of its files."""


def means(result):
    return {"frames": result.frames} | {name: each.value for name, each in result.metrics.items()}


def test_the_version_is_the_same_everywhere(cli):
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert cli("--version").stdout.split()[-1] == citation["version"] == thzflow.__version__


def test_the_public_api_is_the_listed_one():
    listed, found = set(public_api.LIST.read_text("utf-8").splitlines()), set(public_api.surface())
    # An argument that was required may become optional.
    assert not listed - found - {x.replace("=…)", ")") for x in found}, "users rely on these"
    assert not found - listed, "if these are meant to stay for good, run tests/public_api.py"


def test_a_flowgraph_of_format_1():
    result = thzflow.load(DATA / "format1.yaml").run()
    assert (result.frames, result.metrics["nmse"].db) == (3, pytest.approx(-12.509, abs=0.01))


@pytest.mark.parametrize("name", ["format1.npz", "format1.mat"])
def test_a_capture_of_format_1(name):
    with thzflow.CaptureReader(DATA / name) as reader:
        frames = list(reader)
    observation, truth = frames[1]
    assert (len(frames), observation.data.modulation, len(truth.paths.cos_rx)) == (2, "qpsk", 4)
    error = nmse(block("genie").estimate(observation, truth).channel, truth.channel)
    assert error == pytest.approx(0.0489367, rel=1e-4)


def test_a_sweep_of_format_1():
    results = thzflow.read_sweep(DATA / "format1.sqlite")
    point = results.points[-1]
    assert (len(results.points), results.seed, point.frames) == (4, 7, 3)
    assert point.settings == {"channel.snr_db": 10, "estimator.type": "lmmse"}
    assert point.metrics["nmse"].db == pytest.approx(-13.0296, abs=0.001)


def test_a_flowgraph_a_capture_and_a_sweep_with_the_later_keys(tmp_path, scheduler):
    graph, errors = thzflow.load(DATA / "format1_later_keys.yaml"), []
    result = graph.run(probes={"nmse": errors.append})
    assert (result.metrics["nmse"].value, "evm" in result.metrics) == (
        pytest.approx(0.04417298),
        False,
    )

    with thzflow.CaptureReader(DATA / "format1_later_keys.npz") as reader:
        ((observation, truth),) = reader
    assert (observation.users, observation.data.prefix, len(observation.rx_array.axes)) == (2, 2, 2)
    assert set(truth.paths.departures.user) == {0, 1}
    error = nmse(thzflow.estimate(observation, "lmmse").channel, truth.channel)
    assert error == pytest.approx(errors[-1].value, rel=0.01)

    file = shutil.copy(DATA / "format1_later_keys.sqlite", tmp_path)
    stored = thzflow.read_sweep(file)
    assert list(stored.table()["nmse"]) == pytest.approx([0.1396289, 0.04417298])
    assert list(thzflow.sweep(graph, file, frames=3, scheduler=scheduler).table()["frames"]) == [
        3,
        3,
    ]


@pytest.mark.filterwarnings("ignore:.*past the guard")
@pytest.mark.parametrize(
    ("name", "settings"), [("link.yaml", {}), ("waveform.yaml", {"channel.dispersion": False})]
)
def test_a_flowgraph_of_the_second_release(name, settings):
    assert means(link(settings, SECOND / name).run()) == pytest.approx(GAVE[name])


@pytest.mark.parametrize("name", ["link.sqlite", "waveform.sqlite", "meters.sqlite"])
def test_a_sweep_of_the_second_release(name):
    points = thzflow.read_sweep(SECOND / name).points
    assert [means(point) for point in points] == [pytest.approx(each) for each in GAVE[name]]


@pytest.mark.parametrize("name", ["capture.npz", "capture.mat"])
def test_a_capture_of_the_second_release(name):
    with thzflow.CaptureReader(SECOND / name) as reader:
        frames = list(reader)
    for (observation, truth), gave in zip(frames, GAVE[name], strict=True):
        assert (observation.data.modulation, observation.data.prefix) == ("16qam", 2)
        assert len(observation.rx_array.axes) == 2
        for kind, error in gave.items():
            found = thzflow.estimate(observation, kind, truth=truth)
            assert nmse(found.channel, truth.channel) == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("name", ["receive_raw.yaml", "receive_sigmf.yaml"])
def test_a_recording_of_the_second_release(name):
    """The synchroniser is an estimator, so its EVM may move a little."""
    found = means(thzflow.load(SECOND / name).run())
    assert found == pytest.approx(GAVE[name], rel=0.1)


def test_the_second_releases_frames_are_still_sent(tmp_path):
    thzflow.load(shutil.copy(SECOND / "send.yaml", tmp_path)).run()
    for name in ("frames.c64", "frames.sigmf-data"):
        now = np.fromfile(tmp_path / name, "<c8")
        assert relative_error(now, np.fromfile(SECOND / name, "<c8")) < 1e-5


def test_a_plugin_of_the_release(cli):
    flags = ["--plugin", DATA / "format1_plugin.py", "--set", "estimator.type=ridge", "--json"]
    found = json.loads(cli("run", DATA / "format1.yaml", *flags).stdout)["metrics"]["nmse"]
    assert found["value"] == pytest.approx(0.047210628, rel=1e-6)


@pytest.mark.parametrize("old", [*MOVED, "thzflow.phy.traces.nist", "thzflow.phy.gridless.fit"])
def test_a_module_imports_from_where_it_was(old):
    module = import_module(old)
    assert module is import_module(module.__name__)
    assert module.__name__ != old


def test_an_estimates_cosines_can_still_be_replaced():
    observation, _ = observe(SMALL)
    paths = block("gridless").estimate(observation).paths
    where = observation.rx_array, observation.tx_array, observation.frequencies_hz
    turned = replace(paths, cos_rx=-paths.cos_rx).steering(*where)[0]
    assert turned == pytest.approx(paths.steering(*where)[0].conj())


def test_a_new_built_in_block_gives_way_to_a_plugin_of_its_name(cli, tmp_path):
    source = (DATA / "format1_plugin.py").read_text("utf-8")
    (tmp_path / "a.py").write_text(source.replace('"ridge"', '"group_bl"'), "utf-8")
    assert "whole band favours" in cli("blocks", "group_bl", "--plugin", "a.py").stdout
