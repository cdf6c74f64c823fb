import pytest

import literal
from support import SMALL, db, mean_nmse, observe, relative_error
from thzflow import InputWarning
from thzflow.phy import constellation
from thzflow_blocks.estimators.da_bl import DaBl
from thzflow_blocks.estimators.pa_bl import PaBl


@pytest.mark.parametrize("beams", ["hopping", "fixed"])
@pytest.mark.parametrize(("streams", "modulation"), [(1, "64qam"), (2, "qpsk")])
def test_hard_decisions_are_algorithm_2(beams, streams, modulation):
    settings = {"link.data_beams": beams, "link.streams": streams, "link.modulation": modulation}
    observation, _ = observe(SMALL | settings | {"channel.snr_db": 3}, seed=1)
    found = DaBl(decisions="hard", max_iterations=4, tolerance=0).estimate(observation).channel
    points = constellation(modulation).points
    assert relative_error(found, literal.algorithm_2(observation, points, 4)) < 1e-5
    assert relative_error(found, literal.algorithm_2(observation, points, 4, with_xi=False)) > 1e-3


@pytest.mark.parametrize(
    ("settings", "gain"),
    [({"channel.snr_db": 0}, 2.5), ({}, 3), ({"link.streams": 6, "link.data_blocks": 30}, -0.5)],
)
def test_its_gain_over_pa_bl_on_system1(settings, gain):
    frames = [[each] for each in observe(settings, seed=7)]
    assert db(mean_nmse(PaBl(), *frames) / mean_nmse(DaBl(), *frames)) > gain


def test_without_data_it_says_so_and_is_pa_bl():
    observation, _ = observe(SMALL | {"link.data_blocks": 0})
    with pytest.warns(InputWarning, match="no data blocks"):
        found = DaBl().estimate(observation)
    assert relative_error(found.channel, PaBl().estimate(observation).channel) < 1e-12
