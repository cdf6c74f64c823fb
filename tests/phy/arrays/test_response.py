"""The arrays' fast kernels, against the equation as written."""

from dataclasses import replace

import numpy as np
import pytest

import literal
from support import GEOMETRIES
from thzflow import InputError, Link
from thzflow.phy import SPEED_OF_LIGHT, AntennaArray, Directions, Element, LinearArray
from thzflow.phy.arrays.line import array_at
from thzflow.phy.arrays.manifold import manifold_of, vectors_of_both
from thzflow.phy.arrays.users import of_users

CARRIER = 300e9
FREQUENCIES = np.array([290e9, 320e9])
AZIMUTHS = np.array([0.4, -0.9, 0.1])
ZENITHS = np.array([1.2, 1.9, np.pi / 2])


class Leaning(Element):
    """It tells left from right, and up from down."""

    name = "leaning"

    def amplitude(self, units):
        return 1 + units @ [0.5, 0.3, -0.2]


def array_of(kind, element=None):
    positions = Link(carrier=CARRIER, rx_geometry=GEOMETRIES[kind]).rx.array.positions
    return array_at(positions, CARRIER, element)


def points_at(distance, departing=False):
    return Directions(AZIMUTHS, ZENITHS, np.full(3, distance), departing)


def expected(array, points):
    """(K, N, P), entry by entry."""
    vectors = np.empty((2, array.antennas, len(points)), complex)
    for k, frequency in enumerate(FREQUENCIES):
        for p in range(len(points)):
            unit = literal.unit(points.azimuth[p], points.zenith[p])
            vectors[k, :, p] = literal.response(
                array.positions, frequency, unit, points.distance[p]
            )
            if isinstance(array, LinearArray):  # A plane wave has no phase at its first antenna.
                vectors[k, :, p] /= literal.response(array.positions[:1], frequency, unit, np.inf)
            if array.element:
                vectors[k, :, p] *= array.element.amplitude(unit[None])[0]
    return vectors.conj() if points.departing else vectors


@pytest.mark.parametrize("departing", [False, True])
@pytest.mark.parametrize("distance", [np.inf, 0.03])
@pytest.mark.parametrize("element", [None, Leaning()])
@pytest.mark.parametrize("kind", GEOMETRIES)
def test_steering_is_the_equation(kind, element, distance, departing):
    array = array_of(kind, element)
    points = points_at(distance, departing)
    assert array.steering(points, FREQUENCIES) == pytest.approx(expected(array, points), abs=1e-11)


@pytest.mark.parametrize("departing", [False, True])
@pytest.mark.parametrize("distance", [np.inf, 0.03])
@pytest.mark.parametrize("kind", ["line", "wide line", "panel", "subarrays"])
def test_slopes_are_by_each_cosine_and_the_curvature(kind, distance, departing):
    array = array_of(kind, Leaning())
    points = points_at(distance, departing)
    cosines = points.units @ array.axes.T
    across = points.units - cosines @ array.axes
    across /= np.linalg.norm(across, axis=1, keepdims=True)

    def at(nudge):
        moved = cosines + nudge[:-1]
        rest = np.sqrt(1 - (moved**2).sum(1, keepdims=True))
        reach = 1 / (1 / distance + nudge[-1]) if nudge[-1] else distance
        return expected(
            array, Directions.along(moved @ array.axes + rest * across, reach, departing)
        )

    slopes = array.slopes(points, FREQUENCIES)
    assert len(slopes) == len(array.axes) + np.isfinite(distance)
    steps = [1e-6] * len(array.axes) + [1e-2]
    for slope, nudge in zip(slopes, np.diag(steps), strict=False):
        change = (at(nudge) - at(-nudge)) / (2 * nudge.sum())
        assert slope == pytest.approx(change, abs=1e-6 * abs(change).max())


def test_an_array_that_fills_space_has_slopes_by_two_angles():
    array = array_of("random", Leaning())
    points = points_at(np.inf)
    level, upward = array.slopes(points, FREQUENCIES)
    for slope, angle, rate in (level, "azimuth", np.sin(ZENITHS)), (upward, "zenith", -1):
        after = expected(array, replace(points, **{angle: getattr(points, angle) + 1e-6}))
        before = expected(array, replace(points, **{angle: getattr(points, angle) - 1e-6}))
        assert slope * rate == pytest.approx((after - before) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("element", [None, Leaning()])
def test_a_lines_slope_by_its_cosine(element, users):
    array = of_users(LinearArray(5, CARRIER, element), users)
    cosines = np.array([-0.8, 0.1, 0.5])
    vectors, slopes = array.steering_and_slope(cosines, FREQUENCIES[:, None])
    after = array.steering(cosines + 1e-6, FREQUENCIES)
    before = array.steering(cosines - 1e-6, FREQUENCIES)
    assert vectors == pytest.approx(
        array.steering(Directions.of(cosines, users=users), FREQUENCIES)
    )
    assert slopes == pytest.approx((after - before) / 2e-6, abs=1e-6)


def test_a_line_takes_a_cosine_beyond_end_fire_as_it_is():
    vectors = LinearArray(5, CARRIER).steering([1.3], [320e9])
    assert vectors[0] == pytest.approx(literal.steering(5, 1.3, 320e9, CARRIER))


def test_only_a_directions_own_user_responds():
    one = array_of("panel", Leaning())
    points = points_at(0.03, departing=True)
    theirs = replace(points, user=np.array([1, 0, 1]), users=2)
    first, second = np.split(of_users(one, 2).steering(theirs, FREQUENCIES), 2, axis=1)
    assert first == pytest.approx(expected(one, points) * [0, 1, 0])
    assert second == pytest.approx(expected(one, points) * [1, 0, 1])


@pytest.mark.parametrize("departing", [False, True])
@pytest.mark.parametrize("kind", GEOMETRIES)
def test_the_manifold_is_the_response_without_the_pattern(kind, departing):
    manifold = manifold_of(array_of(kind, Leaning()), departing, near=True)
    points = points_at(0.03, departing)
    curvatures = SPEED_OF_LIGHT / CARRIER / points.distance
    places = manifold.sign * np.column_stack([-points.units @ manifold.array.axes.T, curvatures])
    ratios = FREQUENCIES[:, None] / CARRIER
    vectors = manifold.vectors(places, ratios)
    assert vectors.swapaxes(1, 2) == pytest.approx(expected(array_of(kind), points))
    for single in vectors_of_both(manifold, places, manifold, places, ratios, np.complex64):
        assert single == pytest.approx(vectors, abs=1e-6)
    for index, nudge in enumerate(1e-7 * np.eye(places.shape[1])):
        change = manifold.vectors(places + nudge, ratios) - manifold.vectors(places - nudge, ratios)
        slope = manifold.slopes(vectors, places, ratios)[:, index]
        assert slope == pytest.approx(change / 2e-7, abs=1e-5)


@pytest.mark.parametrize("kind", GEOMETRIES)
def test_slopes_are_finite_along_the_array(kind):
    sideways = Directions.along(np.array([[0.0, 1, 0], [0, 0, 1], [-1, 0, 0]]))
    assert np.isfinite(array_of(kind, Leaning()).slopes(sideways, FREQUENCIES)).all()


@pytest.mark.parametrize(
    ("amplitude", "message"),
    [
        (lambda units: units, r"the shape \(3, 3\) for 3 directions"),
        (lambda units: 1.0, r"the shape \(\)"),
        (lambda units: np.where(units[:, 1] < 0, np.nan, 1), r"nan towards \[0.588, -0.741"),
        (lambda units: 1j * units[:, 0], "values of type complex"),
    ],
)
def test_an_element_that_gives_no_amplitudes_is_refused(amplitude, message):
    element = Leaning()
    element.amplitude = amplitude
    array = AntennaArray(np.eye(3), CARRIER, element)
    with pytest.raises(InputError, match=f"element 'leaning' gave {message}.* Return one finite"):
        array.steering(points_at(np.inf), FREQUENCIES)
