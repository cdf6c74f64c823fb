"""The whole method on panels, rings, subarrays and near sources, from the foreign simulator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foreign import WAVELENGTH, panel, ring, scattered
from support import block, db
from thzflow import CaptureReader
from thzflow.phy import AntennaArray, fit_paths, nmse
from thzflow.phy.arrays.element import Element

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


class Cardioid(Element):
    def amplitude(self, units):
        return 1 + units[:, 0]


class Deaf(Element):
    def amplitude(self, units):
        return np.zeros(len(units))


def fitted_with(element):
    sensing = scattered(panel(4, 6), panel(2, 4), np.random.default_rng(0), FAR, 30, 4)[0].sensing()
    rx, tx = (
        AntennaArray(array.positions, array.carrier_hz, element)
        for array in (sensing.rx_array, sensing.tx_array)
    )
    fit = fit_paths(replace(sensing, rx_array=rx, tx_array=tx))
    return fit, fit.paths.channel(rx, tx, sensing.frequencies_hz)


def test_the_reported_paths_rebuild_the_estimate_on_arrays_with_a_pattern():
    fit, rebuilt = fitted_with(Cardioid())
    assert db(nmse(rebuilt, fit.channel)) < -60


def test_a_null_of_the_pattern_leaves_the_gains_finite():
    gains = fitted_with(Deaf())[0].paths.gains
    assert gains.size
    assert np.isfinite(gains).all()
