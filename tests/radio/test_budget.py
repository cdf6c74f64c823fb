"""The rows of the link budget, and the channel's count of its modes."""

import warnings

import numpy as np
import pytest

from support import SMALL, db, front_end, link
from thzflow import Channel, InputWarning
from thzflow.phy import Snapshot

pytestmark = pytest.mark.filterwarnings("ignore:.*(window|Rayleigh)")
FREE_SPACE = {"channel.clusters": 0, "channel.absorption": False, "link.data_blocks": 1}
FRIIS_DB = 20 * np.log10(4 * np.pi * 10 * 1e12 / 299792458)


class TwoRays(Channel):
    """The second is half a symbol late, and comes from where the arrays cannot mix the two."""

    def paths(self):
        arrival = [[0, np.pi / 6], [np.pi / 2] * 2]
        departure = [[0, 0], [np.pi / 2] * 2]
        return Snapshot([1e-5, 1e-5], [0, 3.5 / self.link.bandwidth], arrival, departure)


class Diagonal(Channel):
    second = 1.0

    def matrix(self):
        matrix = np.zeros((self.link.rx_antennas, self.link.tx_antennas))
        matrix[0, 0] = 1e-4
        matrix[1, 1] = 1e-4 * self.second
        return matrix


def budget(settings, seed=0):
    """One frame's report, whose rows must add up to its SNR."""
    rows = front_end(settings).run(1, seed).reports["channel"]
    sent = rows["tx_power_dbm"] - rows["rf_chain_split_db"] + rows["antenna_gain_db"]
    received = sent - rows["path_loss_db"] - rows["sampling_loss_db"]
    assert received - rows["noise_power_dbm"] == pytest.approx(rows["snr_db"])
    return rows


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"channel.model": "waveform"},
        {"channel.model": "waveform", "channel.timing": "aligned"},
        {"channel.model": "waveform", "channel.response_taps": 8},
        {"channel.model": "waveform", "link.tx_antennas": 256, "link.rx_antennas": 6},
        {"channel.model": "waveform", "link.rx_geometry": {"rows": 4, "columns": 16}},
        {"channel.model": "waveform", "channel.wavefront": "spherical"},
        {"link.users": 2, "channel.tx_power_dbm": 0},
    ],
)
def test_free_space_has_the_path_loss_of_friis(more):
    reports = [budget(FREE_SPACE | more, seed) for seed in range(3)]
    assert [rows["path_loss_db"] for rows in reports] == pytest.approx([FRIIS_DB] * 3, abs=0.01)


@pytest.mark.parametrize("model", ["subcarrier", "waveform"])
def test_a_path_list_loses_what_its_pulses_lose(model):
    narrow = {"link.bandwidth": "1 GHz", "link.subcarriers": 32, "link.taps": 12}
    rows = budget(SMALL | narrow | {"channel.type": TwoRays, "channel.model": model})
    # Half a symbol off its peak, a raised cosine keeps 1 - β / 2 of its energy.
    assert rows["sampling_loss_db"] == pytest.approx(-db((1 + 0.6) / 2), abs=0.01)
    assert rows["path_loss_db"] == pytest.approx(-db(2e-10), abs=0.01)


def test_in_absorbing_air_the_timing_moves_only_the_sampling_loss():
    air = {"channel.clusters": 0, "channel.model": "waveform", "link.data_blocks": 1}
    drawn = [budget(air, seed) for seed in range(4)]
    reports = [*drawn, budget(air | {"channel.timing": "aligned"})]
    assert np.ptp([rows["sampling_loss_db"] for rows in reports]) > 0.1
    assert np.ptp([rows["path_loss_db"] for rows in reports]) < 0.02


def test_a_matrix_is_sampled_already():
    rows = budget(SMALL | {"channel.type": Diagonal})
    assert (rows["path_loss_db"], rows["sampling_loss_db"]) == pytest.approx((-db(2e-8 / 24), 0))


def warns_of_modes(graph, frames=1, seed=0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return any("fewer modes than streams" in each for each in graph.run(frames, seed).warnings)


@pytest.mark.parametrize(
    ("settings", "warns"),
    [
        ({}, True),
        ({"channel.snr_db": 300}, True),
        ({"link.users": 2}, True),
        ({"link.streams": 1}, False),
        ({"link.data_blocks": 0}, False),
        ({"channel.clusters": 3}, False),
    ],
)
def test_one_path_cannot_carry_two_streams(settings, warns):
    graph = front_end(FREE_SPACE | {"link.streams": 2, "channel.snr_db": 90} | settings)
    assert warns_of_modes(graph) == warns


@pytest.mark.parametrize(
    ("second", "snr_db", "warns"), [(1e-3, 40, True), (1e-3, 50, False), (0.5, -40, False)]
)
def test_a_mode_is_missing_if_it_is_both_weak_and_under_the_noise(second, snr_db, warns):
    # The first mode has all the gain of 24 pairs of antennas, so at 46 dB the second has 0 dB.
    channel = type("Weak", (Diagonal,), {"second": second})
    settings = {"channel.type": channel, "channel.snr_db": snr_db, "link.streams": 2}
    assert warns_of_modes(front_end(SMALL | settings)) == warns


def test_a_loop_that_drops_its_spare_streams_is_sound():
    graph = link(SMALL | {"link.streams": 2, "channel.clusters": 0}, "closed_loop")
    assert not warns_of_modes(graph, frames=2)
