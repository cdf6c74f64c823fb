"""Near sources are located, and far ones get no distance."""

import numpy as np
import pytest

from foreign import panel, scattered
from support import block, observe
from thzflow.phy import nmse


@pytest.mark.parametrize("bins", [1, 16])
def test_it_locates_near_scatterers_with_one_antenna_sending(bins):
    rng = np.random.default_rng(1)
    observation, _, _, points = scattered(panel(24, 24), panel(1, 1), rng, (0.03, 0.06), 40, bins)
    found = block("gridless").estimate(observation).paths.arrivals[:4]
    gaps = np.linalg.norm((found.units * found.distance[:, None])[:, None] - points, axis=2)
    assert gaps.min(0).max() < 1e-3


def test_far_sources_get_no_distance():
    observation, *_ = scattered(panel(1, 128), panel(1, 4), np.random.default_rng(0))
    assert np.isinf(block("gridless").estimate(observation).paths.arrivals.distance).all()


@pytest.mark.filterwarnings("ignore:.*guard")
def test_a_direct_path_of_several_modes():
    near = {"channel.wavefront": "spherical", "channel.distance": 0.02, "channel.clusters": 0}
    near |= {"link.rx_antennas": 16, "link.tx_antennas": 16, "link.subcarriers": 8, "link.taps": 4}
    observation, truth = observe(
        near | {"link.carrier": 300e9, "channel.aoa_azimuth": 0.2, "channel.aod_azimuth": 0}
    )
    ours, theirs = (
        nmse(block(n).estimate(observation).channel, truth.channel) for n in ("gridless", "pa_bl")
    )
    assert np.linalg.matrix_rank(truth.channel[0], 1) >= 3
    assert ours < theirs
