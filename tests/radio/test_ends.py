"""`link.tx` and `link.rx` mean the same to every block, and released plugins see what they saw."""

import numpy as np
import pytest

import pins
import thzflow
from support import block

UPLINK = thzflow.Link(users=4, tx_antennas=4, rx_antennas=24, tx_rf_chains=2, rx_rf_chains=8)


def test_a_block_and_a_channel_see_the_same_ends():
    ordinary, channel = (block(name, link=UPLINK).link for name in ("fft", "thz_channel"))
    assert (ordinary.tx, ordinary.rx) == (channel.tx, channel.rx) == (UPLINK.tx, UPLINK.rx)
    assert (UPLINK.tx.antennas, UPLINK.tx.all_antennas, UPLINK.rx.streams) == (4, 16, 4)


def test_the_flat_settings_are_what_released_plugins_saw():
    ordinary, channel = (block(name, link=UPLINK).link for name in ("fft", "thz_channel"))
    for link, users in (ordinary, 4), (channel, 1):
        flat = link.tx_antennas, link.tx_array.antennas, link.tx_chains, link.streams
        assert flat == (4 * users, 4 * users, 2 * users, users)


def test_an_axis_splits_and_joins_by_terminal():
    own = np.arange(4 * 4 * 2).reshape(4, 4, 2)
    rows = UPLINK.tx.split(UPLINK.tx.join(own), axis=0)
    for user, part in enumerate(rows):
        assert np.array_equal(UPLINK.tx.split(part, axis=1)[user], own[user])
        assert part.sum() == own[user].sum()


@pytest.mark.parametrize("case", ["uplink", "gridless users", "somp users", "da_bl users"])
def test_no_built_in_block_needs_the_flat_settings(case, monkeypatch):
    monkeypatch.setattr("thzflow.radio.blocks.as_one_transmitter", lambda link: link)
    assert pins.largest_change(case)[1] < 0.01
