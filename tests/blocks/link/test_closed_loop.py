import numpy as np
import pytest

from support import SMALL, items, link
from thzflow import InputError
from thzflow.phy import digital_rate

STILL_SYSTEM1 = {
    "link.carrier": "1 THz",
    "link.pilot_blocks": 30,
    "link.data_blocks": 4,
    "channel.materials": ["plaster_fine", "plaster_medium", "plaster_coarse"],
    "channel.speed": 0,
    "channel.turn_rate": 0,
}


def shares(settings, frames, seed):
    graph = link(STILL_SYSTEM1 | settings, "closed_loop")
    rates, limits = items(graph, "rate", "limit", frames=frames, seed=seed)
    return np.array([rate.value / limit.value for rate, limit in zip(rates, limits, strict=True)])


@pytest.mark.parametrize("seed", range(4))
def test_it_nears_the_digital_limit_and_recovers_from_blockage(seed):
    share = shares({"channel.blocked_from": 3, "channel.blockage_db": 80}, 6, seed)
    assert share[0] < 0.5
    assert 0.95 < share[[1, 2, 4, 5]].min() <= share.max() <= 1
    assert share[3] < 0.8


@pytest.mark.parametrize(("clusters", "streams"), [(0, 1), (1, 2)])
def test_streams_follow_the_rank_within_the_hardwares_limits(clusters, streams):
    mirror = {"channel.materials": {"index": 50}, "channel.snr_db": 10, "link.streams": 4}
    graph = link(mirror | {"channel.clusters": clusters}, "closed_loop")
    beams, errors = items(graph, "designer", "ber", frames=2, seed=1)
    assert (beams[0].baseband.shape, errors[1].value) == ((6, streams), 0)
    assert np.linalg.norm(beams[0].precoder @ beams[0].baseband) ** 2 == pytest.approx(6)
    assert np.allclose((np.sqrt(32) * np.r_[beams[0].precoder, beams[0].combiner]) ** 16, 1)


def test_the_digital_rate_pours_water():
    channel = np.diag([2.0, 1.0, 0.1])[None]
    assert digital_rate(channel, 1, 1) == pytest.approx(np.log2(5))
    assert digital_rate(channel, 1, 3) == pytest.approx(np.log2(1 + 4 * 0.875) + np.log2(1.125))


def test_evm_is_the_inverse_of_the_snr_that_the_rate_implies():
    flat = {"channel.clusters": 0, "link.taps": 1, "link.bandwidth": "1 GHz", "channel.speed": 0}
    graph = link(flat | {"link.data_blocks": 400, "channel.snr_db": -10}, "closed_loop")
    graph.set("estimator.type", "perfect").connect("channel.truth -> estimator.truth")
    rates, evms = items(graph, "rate", "evm", frames=2)
    assert evms[1].value == pytest.approx(1 / (2 ** rates[1].value - 1), rel=0.05)


def test_steering_needs_its_wires():
    with pytest.raises(InputError, match="input 'beams' is not connected"):
        link(SMALL | {"link.data_beams": "steered"}).check()


def test_skip_head_leaves_the_unsteered_frame_out():
    graph = link(SMALL, "closed_loop").add("skip", "skip_head").add("later", "evm")
    graph.connect("detector -> skip -> later", "tx.bits -> later.sent")
    every, later = items(graph, "evm", "later", frames=4)
    assert [(r.index, r.value) for r in later] == [(r.index, r.value) for r in every[1:]]
