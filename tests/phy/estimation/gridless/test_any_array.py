"""Estimators on panels, rings, subarrays and near sources, from the foreign simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foreign import WAVELENGTH, panel, ring, scattered
from support import GEOMETRIES, block, db, items, link, mean_nmse, observe
from thzflow import CaptureReader, InputError, Link
from thzflow.phy import Directions, nmse

FAR = 1e4, 1e4
SUBARRAYS = np.vstack(
    [panel(4, 4) + WAVELENGTH * np.array([0, y, z]) for y in (0, 20) for z in (0, 20)]
)
LINKS = {
    "panels": (panel(8, 12), panel(4, 6), FAR),
    "long panel": (panel(2, 128), panel(1, 8), (0.3, 2)),
    "ring": (ring(96), panel(1, 4), FAR),
    "near at both ends": (panel(1, 32), panel(1, 32), (0.03, 0.2)),
    "subarrays": (SUBARRAYS, panel(1, 4), (0.5, 5)),
    "cloud": (np.random.default_rng(0).uniform(0, 4 * WAVELENGTH, (48, 3)), panel(1, 4), FAR),
}


def on_true_paths(observation, channel, terms):
    """The NMSE that least squares in each bin has on average."""
    sensing = observation.sensing()
    columns = np.stack([sensing.measure(terms[:, p]) for p in range(4)], axis=2)
    overlaps = np.einsum("kprt,kqrt->kpq", terms.conj(), terms)
    errors = np.linalg.solve(columns.conj().swapaxes(1, 2) @ columns, overlaps)
    return np.einsum("kpp->", errors).real / np.linalg.norm(channel) ** 2


@pytest.mark.parametrize("name", LINKS)
def test_gridless_beats_least_squares_on_the_true_paths(name):
    ours, theirs, (rx, tx, distances) = [], [], LINKS[name]
    for rng in map(np.random.default_rng, range(3)):
        observation, channel, terms, _ = scattered(rx, tx, rng, distances)
        ours.append(nmse(block("gridless").estimate(observation).channel, channel))
        theirs.append(on_true_paths(observation, channel, terms))
    assert db(np.mean(ours) / np.mean(theirs)) < (-2.5 if name == "subarrays" else -4)


@pytest.mark.parametrize("bins", [1, 16])
def test_it_locates_near_scatterers_with_one_antenna_sending(bins):
    rng = np.random.default_rng(1)
    observation, _, _, points = scattered(panel(24, 24), panel(1, 1), rng, (0.03, 0.06), 40, bins)
    found = block("gridless").estimate(observation).paths.arrivals[:4]
    gaps = np.linalg.norm((found.units * found.distance[:, None])[:, None] - points, axis=2)
    assert gaps.min(0).max() < 1e-3


def test_refining_goes_on_while_damping_holds_a_curvature_back():
    """Near end-fire a curvature shows little, so it starts many steps from its value."""
    graph = link({"somp.type": "ls", "polar_somp.type": "ls"}, "polar")
    frames = items(graph, "fft", "channel.truth", frames=24)
    assert db(mean_nmse(block("gridless"), *frames)) < -22.6


def test_far_sources_get_no_distance():
    observation, *_ = scattered(panel(1, 128), panel(1, 4), np.random.default_rng(0))
    assert np.isinf(block("gridless").estimate(observation).paths.arrivals.distance).all()


def test_a_simulator_without_squint():
    rng = np.random.default_rng(0)
    observation, channel, terms, _ = scattered(panel(1, 64), panel(1, 8), rng, squint=False)
    error = nmse(block("gridless").estimate(observation).channel, channel)
    assert db(error / on_true_paths(observation, channel, terms)) < -4


@settings(max_examples=25)
@given(st.integers(0, 99), st.sampled_from([1, 2, 5]), st.sampled_from([-20, 20, 200]))
def test_any_small_arrays_give_an_estimate_that_beats_zero(seed, bins, snr_db):
    rng = np.random.default_rng(seed)
    rx, tx = (
        rng.uniform(0, 2 * WAVELENGTH, (rng.integers(1, 9), 3))
        * (rng.permutation(3) < rng.integers(1, 4))
        for _ in "rt"
    )
    observation, channel, *_ = scattered(rx, tx, rng, (0.02, 1), snr_db, bins)
    error = nmse(block("gridless").estimate(observation).channel, channel)
    assert db(error) < (1 if snr_db < 0 else -10)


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


@pytest.mark.parametrize(
    ("name", "frames", "limit"), [("subarrays_10db", 4, -22), ("line_5m", 8, -22.5)]
)
def test_the_published_benchmarks(reference, name, frames, limit):
    with CaptureReader(reference / "benchmarks" / f"{name}.npz") as reader:
        pairs = [reader[i] for i in range(frames)]
    errors = [
        nmse(block("gridless").estimate(seen).channel, truth.channel) for seen, truth in pairs
    ]
    assert db(np.mean(errors)) < limit
