"""The model's columns and the free fit, against their literal equations."""

import numpy as np
import pytest

from support import observe
from thzflow.phy import nmse
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Places, Side
from thzflow.phy.estimation.gridless.paths import _prepared

PLACES = Places(
    arrival=np.array([[0.3, 1e-3], [-0.5, 2e-3], [0.31, 0.0]]),
    user=np.array([1, 0, 1]),
    departure=np.array([[0.2, -1e-2], [0.6, 0.0], [-0.4, -2e-2]]),
)


@pytest.fixture(scope="module")
def model():
    """Two users, near at both ends. The SNR is so high that it works in double precision."""
    settings = {"link.users": 2, "link.data_blocks": 0, "channel.snr_db": 60}
    sensing = observe(settings)[0].sensing()
    return _prepared(sensing).model.nearer(Side.RX).nearer(Side.TX)


def test_a_column_is_what_the_pilots_measure_of_that_users_path(model):
    sensing = model.sensing
    arrivals, departures = model.directions(PLACES)
    rx = sensing.rx_array.steering(arrivals, sensing.frequencies_hz)
    tx = sensing.tx_array.steering(departures, sensing.frequencies_hz)
    columns = model.columns_at(PLACES, model.ratios)
    for path in range(len(PLACES)):
        expected = sensing.measure(rx[:, :, path, None] * tx[:, None, :, path].conj())
        assert nmse(columns[:, path], expected) < 1e-10


def test_the_gains_are_those_of_least_squares(model):
    fit = FreeFit(model, PLACES, aliases=np.zeros(3, int))
    expected = [np.linalg.lstsq(c.T, y)[0] for c, y in zip(fit.columns, model.y, strict=True)]
    assert nmse(fit.gains, np.array(expected)) < 1e-6


def test_the_gradient_is_minus_half_the_slope_of_the_cost(model):
    fit = FreeFit(model, PLACES, aliases=np.array([1, 0, 0]))
    falls = [
        fit.moved(model.stepped(PLACES, -step)).cost - fit.moved(model.stepped(PLACES, step)).cost
        for step in np.diag(1e-4 * fit.half_beams)
    ]
    assert nmse(4e-4 * fit.half_beams * fit.gradient(fit.gains), np.array(falls)) < 1e-8


@pytest.mark.parametrize("side", Side)
def test_the_curvature_entries_of_a_step_move_only_those_curvatures(model, side):
    step = np.zeros(len(model.free_steps) * len(PLACES))
    step[model.curvature_entries(side, len(PLACES))] = [1, 2, 3]
    moved = model.stepped(PLACES, step)
    assert moved.curvatures(side) - PLACES.curvatures(side) == pytest.approx([1, 2, 3])
    assert np.count_nonzero(moved.coordinates - PLACES.coordinates) == 3


def test_departures_count_through_each_users_cells_in_turn(model):
    cells = np.array([[-0.5], [0.0], [0.5]])
    places = model.plane_waves(np.zeros((3, 1)), np.array([2, 3, 5]), cells)
    assert places.cosines(Side.TX).ravel().tolist() == [0.5, -0.5, 0.5]
    assert places.user.tolist() == [0, 1, 1]
    assert places.same_transmitter(places.only(1)).ravel().tolist() == [False, True, True]
