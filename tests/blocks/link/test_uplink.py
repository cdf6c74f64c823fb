"""Several users at once."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag

import literal
import thzflow
from support import (
    ESTIMATORS,
    GEOMETRIES,
    ROOT,
    SMALL,
    block,
    db,
    estimate,
    items,
    link,
    mean_nmse,
    observe,
    relative_error,
)
from thzflow import InputError
from thzflow.phy import nmse

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
THREE = SMALL | {"link.users": 3, "link.tx_antennas": 2, "link.rx_antennas": 8}
THREE |= {"link.rx_rf_chains": 4, "link.pilot_blocks": 12, "channel.snr_db": 20}
NEAR = {"channel.wavefront": "spherical", "channel.distances": ["3 cm", "5 cm", "1 m"]}


@pytest.mark.parametrize("more", [{}, NEAR, {"link.tx_connection": "subarray"}])
def test_what_is_received_is_the_sum_of_the_users(more):
    o, truth = observe(THREE | more | {"channel.snr_db": 250})
    own = np.split(truth.channel, 3, axis=2)
    expected = 0
    for user, h in enumerate(own):
        part = slice(2 * user, 2 * user + 2)
        beams = o.combiners.conj(), h, o.precoders[:, part, part], o.pilots[..., part]
        expected += np.einsum("mri,krt,mtj,mkj->mki", *beams)
    assert relative_error(o.received, expected) < 1e-10
    assert [np.mean(abs(h) ** 2) for h in own] == pytest.approx([1, 1, 1])
    assert nmse(own[0], own[1]) > 0.5
    where = o.rx_array, o.tx_array, o.frequencies_hz
    assert nmse(truth.paths.channel(*where), truth.channel) < 1e-20


def test_one_user_is_the_plain_link():
    plain, one = (link(SMALL | more).run(2).metrics for more in ({}, {"link.users": 1}))
    assert one == plain


def test_a_transmit_power_gives_each_user_its_own_loss():
    settings = {"channel.snr_db": None, "channel.tx_power_dbm": -10, "channel.clusters": 0}
    settings |= {"channel.distances": [1, 2, 4], "channel.absorption": False}
    o, truth = observe(THREE | settings | {"channel.timing": "aligned"})
    snrs = [db(np.mean(abs(h) ** 2) / o.noise_variance) for h in np.split(truth.channel, 3, 2)]
    noise_dbm = db(1.380649e-20 * 290 * 20e9) + 10
    friis = -10 + 62 - db(2) - 2 * db(4 * np.pi * np.array([1, 2, 4]) / 0.99931e-3) - noise_dbm
    assert snrs == pytest.approx(friis, abs=0.05)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"link.tx_antennas": 1, "link.tx_rf_chains": 1},
        {"link.tx_geometry": GEOMETRIES["panel"]},
    ],
    ids=["lines", "single", "panels"],
)
def test_every_estimator_works(name, more):
    observation, truth = observe(THREE | more | {"link.pilot_blocks": 40})
    found = estimate(block(name), observation, truth)
    assert nmse(found.channel, truth.channel) < 0.04


class ForOneLine(thzflow.Estimator):
    """As for the first release: its own cosines, the link's sizes, and the truth's cosines."""

    name = "for_one_line"

    def estimate(self, observation, truth: thzflow.Truth) -> thzflow.Estimate:
        sensing, f = observation.sensing(), observation.frequencies_hz
        assert self.link.tx_antennas == self.link.tx_array.antennas == 6
        rx = observation.rx_array.steering(truth.paths.cos_rx, f)
        tx = observation.tx_array.steering(truth.paths.cos_tx, f)
        gains = np.linalg.pinv(sensing.path_columns(rx, tx)) @ sensing.y[..., None]
        return thzflow.Estimate(rx @ (gains * tx.conj().swapaxes(1, 2)))


def test_plugins_for_one_line_work(cli):
    graph = link(THREE | {"estimator.type": "genie"}).connect("channel.truth -> estimator.truth")
    graph.add("old", ForOneLine).add("error", "nmse")
    graph.connect(
        "fft -> old -> error", "channel.truth -> old.truth", "channel.truth -> error.truth"
    )
    metrics = graph.run(2).metrics
    assert metrics["error"].value == pytest.approx(metrics["nmse"].value, rel=1e-4)
    flags = ["--plugin", ROOT / "tests/data/format1_plugin.py", "--set", "estimator.type=ridge"]
    found = json.loads(cli("run", "uplink", "--frames", 1, "--json", *flags).stdout)
    assert found["metrics"]["nmse"]["value"] < 0.6


def test_the_estimators_against_each_other():
    observations, truths = items(
        link({"estimator.type": "ls"}, "uplink"), "fft", "channel.truth", frames=2
    )
    gridless, genie, group, pa_bl = (
        db(mean_nmse(block(name), observations, truths))
        for name in ("gridless", "genie", "group_bl", "pa_bl")
    )
    assert gridless < genie - 4
    assert group < pa_bl - 2
    found, true = block("gridless").estimate(observations[0]).paths, truths[0].paths
    for user in range(4):
        first, direct = (np.argmax(p.powers * (p.departures.user == user)) for p in (found, true))
        assert found.cos_rx[first] == pytest.approx(true.cos_rx[direct], abs=0.01)


def test_group_bl_is_its_dense_twin():
    o, _ = observe(THREE)
    bases = []
    for f in o.frequencies_hz:
        rx, tx = (literal.steering(n, np.arange(2 * n) / n - 1, f, o.carrier_hz) for n in (8, 2))
        bases.append(np.kron(block_diag(tx, tx, tx).conj(), rx))
    channel, gamma = literal.group_algorithm(o, bases, 6)
    found = block("group_bl", max_iterations=6, precision="double").estimate(o)
    assert relative_error(found.channel, channel) < 1e-9
    assert relative_error(found.power_map[3].T.ravel(), gamma) < 1e-9


def test_meters_give_each_users_own_figure():
    graph = link(THREE | {"channel.snr_db": -5}, "uplink").set("channel.max_delay", None)
    ports = "nmse", "ber", "rate", "estimator", "channel.truth", "detector", "tx.bits", "fft"
    error, ber, rate, found, truth, detected, sent, o = items(graph, *ports)
    own = nmse(found.channel[..., 2:4], truth.channel[..., 2:4])
    assert error.parts["user1"].value == pytest.approx(own)
    assert ber.parts["user2"].value == np.mean(detected.bits[:, :, 2] != sent.bits[:, :, 2]) > 0
    rates = []
    for w, f in zip(o.data.combiners, o.data.precoders, strict=True):
        for h in w.conj().T @ truth.channel @ f:
            others = o.noise_variance * w.conj().T @ w + h[:, 1:] @ h[:, 1:].conj().T
            rates.append(np.log2(1 + (h[:, 0].conj() @ np.linalg.solve(others, h[:, 0])).real))
    assert rate.parts["user0"].value == pytest.approx(np.mean(rates))
    assert graph.run(1).metrics["nmse:user1"].value == pytest.approx(own)


@pytest.mark.parametrize("connection", ["full", "subarray"])
def test_the_closed_loop_steers_every_user(connection):
    settings = {"link.users": 3, "link.tx_antennas": 8, "link.rx_connection": connection}
    settings |= {"link.tx_rf_chains": 1, "link.rx_rf_chains": 4, "link.data_blocks": 20}
    ((hopping, steered),) = items(link(settings, "closed_loop"), "rate", frames=2)
    for user in hopping.parts:
        assert steered.parts[user].value > hopping.parts[user].value + 2


def test_users_take_their_own_links_of_a_path_list(cli):
    fields = {"Phase": 0, "Delay": 1e-8, "AOAEL": 90, "AODAZ": 0, "AODEL": 90, "Gain": -80, "RX": 0}
    links = [fields | {"TX": tx, "AOAAZ": 10 * tx} for tx in (1, 2, 3)]
    Path("a.json").write_text("\n".join(map(json.dumps, links)), "utf-8")
    header = "snapshot,gain_db,delay_ns,aoa_azimuth_deg,aod_azimuth_deg\n"
    Path("a.csv").write_text(header + "".join(f"{n},-80,9,{10 * n},0\n" for n in range(6)), "utf-8")
    for file, more, azimuths in (
        ("a.json", {"channel.tx_nodes": [3, 1, 2]}, [30, 10, 20]),
        ("a.csv", {"channel.snapshots": [5, 0, 1]}, [50, 0, 10]),
        ("a.csv", {}, [0, 20, 40]),
    ):
        settings = THREE | {"channel.type": "trace_channel", "channel.file": file}
        arrivals = observe(settings | more)[1].paths.arrivals
        assert np.degrees(arrivals.azimuth) == pytest.approx(azimuths)
    with pytest.raises(InputError, match="would share one link"):
        observe(settings | {"channel.snapshot": 1})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"link.users": 9}, "9 streams of 9 users cannot be parted by 8"),
        ({"channel.distances": [1, 2]}, "2 values, and link.users is 4"),
        ({"channel.distances": [1, 2, 3, "-1 m"]}, "not allowed"),
    ],
)
def test_what_cannot_work_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        link(settings, "uplink").check()


@pytest.mark.parametrize("more", [{}, NEAR])
def test_a_capture_keeps_the_users(tmp_path, more):
    observation, truth = observe(THREE | more)
    with thzflow.CaptureWriter(tmp_path / "a.mat") as writer:
        writer.add(observation, truth)
    with thzflow.CaptureReader(tmp_path / "a.mat") as reader:
        read, true = reader[0]
    assert read.users == 3
    genie = block("genie")
    assert (
        nmse(genie.estimate(read, true).channel, genie.estimate(observation, truth).channel) < 1e-12
    )
