"""Estimators with a grid, on panels and near sources from the foreign simulator."""

import numpy as np
import pytest

from foreign import panel, scattered
from support import block, db, link
from thzflow import InputError
from thzflow.phy import nmse


def test_somp_on_panels_and_with_rings_on_a_near_line():
    rng = np.random.default_rng(0)
    observation, channel, *_ = scattered(panel(8, 12), panel(4, 6), rng, bins=8)
    assert db(nmse(block("somp").estimate(observation).channel, channel)) < -10
    observation, channel, *_ = scattered(panel(1, 256), panel(1, 1), rng, (1, 2), 10, 4)
    far, polar = (
        nmse(block("somp", rings=n).estimate(observation).channel, channel) for n in (0, 8)
    )
    assert db(polar / far) < -4


@pytest.mark.parametrize("name", ["omp", "somp"])
def test_a_pursuit_on_nearly_equal_atoms_beats_zero(name):
    rng = np.random.default_rng(0)
    observation, channel, *_ = scattered(panel(1, 32, 0.1), panel(1, 1), rng, (0.004, 0.01), 20, 2)
    found = block(name, oversampling=32, threshold=0.01).estimate(observation)
    assert db(nmse(found.channel, channel)) < -10


def test_a_grid_that_is_too_large_is_refused_with_one_that_fits(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "8000")
    graph = link({"estimator.type": "somp", "estimator.rings": 3}, "near_field")
    with pytest.raises(InputError, match=r"would fit with oversampling: 1 and rings: 0"):
        graph.check()
    graph.set("estimator.oversampling", 1).set("estimator.rings", 0).check()
