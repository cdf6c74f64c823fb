"""The sums along each delay, against their literal equation."""

import numpy as np
import pytest

from foreign import gaussian
from support import relative_error
from thzflow.phy.estimation.gridless.measurement.band import band_of

NUMBERS = np.arange(200)
EVEN = 300e9 + (NUMBERS - 77) * 1e8
BANDS = {
    "few bins": (EVEN[:16], NUMBERS[:16] >= 0, False),
    "all bins": (EVEN, NUMBERS >= 0, True),
    "empty edges": (EVEN, np.abs(NUMBERS - 100) < 80, True),
    "comb": (EVEN, NUMBERS % 2 == 1, True),
    "uneven": (EVEN + 3e7 * np.sin(NUMBERS), NUMBERS >= 0, False),
}


@pytest.mark.parametrize("name", BANDS)
def test_the_heights_are_those_of_the_literal_sums(name):
    frequencies, sounded, by_fft = BANDS[name]
    band = band_of(frequencies, sounded, 300e9)
    values = gaussian(np.random.default_rng(0), sounded.sum(), 3)
    atoms = np.exp(2j * np.pi * np.outer(band.bins.delays(2), band.offsets[sounded]))
    assert relative_error(band.delay_search.heights(values), np.abs(atoms @ values)) < 1e-5
    assert (band.delay_search._atoms is None) == by_fft


@pytest.mark.parametrize("name", BANDS)
def test_the_best_part_of_one_delay_is_all_of_it(name):
    frequencies, sounded, _ = BANDS[name]
    band = band_of(frequencies, sounded, 300e9)
    values = (2 + 1j) * np.exp(-2j * np.pi * band.offsets[sounded, None] * [0.625, 5.25])
    assert relative_error(band.fine_delay_search.best_part(values), len(values) * values) < 1e-5
