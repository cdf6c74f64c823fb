"""An array's slopes, against differences of its response."""

import numpy as np
import pytest

from support import GEOMETRIES
from thzflow import Link
from thzflow.phy import Directions


@pytest.mark.parametrize("kind", GEOMETRIES)
def test_an_arrays_slopes_span_its_responses_changes(kind):
    array, f = Link(carrier=300e9, rx_geometry=GEOMETRIES[kind]).rx_array, np.array([3e11, 3.2e11])
    start = np.array([[0.4], [1.2], [0.05]])
    slopes = np.array(array.slopes(Directions(*start), f)).reshape(-1, 2 * array.antennas)
    for nudge in 1e-7 * np.eye(3)[..., None]:
        after, before = (array.steering(Directions(*start + s * nudge), f) for s in (1, -1))
        change = (after - before).ravel().view(float)
        left = np.linalg.lstsq(slopes.view(float).T, change)[1]
        assert left < 1e-10 * change @ change
