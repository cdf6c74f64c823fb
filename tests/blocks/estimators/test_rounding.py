"""No estimate may hang on how the last bit of a number was rounded."""

from dataclasses import replace

import numpy as np
import pytest

from support import ESTIMATORS, SMALL, block, estimate, observe, relative_error
from thzflow.phy import complex_normal


def on_a_comb(observation):
    sounded = np.arange(observation.pilots.shape[1]) % 2 == 0
    return replace(observation, pilots=observation.pilots * sounded[:, None])


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_one_pilot_block_gives_one_estimate(name):
    """It fits all transmit directions equally well."""
    observation, truth = observe(SMALL | {"link.pilot_blocks": 1, "channel.snr_db": 20})
    observation = replace(observation, precoders=observation.precoders.astype(complex))
    noise = complex_normal(np.random.default_rng(0), observation.precoders.shape)
    nudged = replace(observation, precoders=observation.precoders * (1 + 1e-14 * noise))
    first = estimate(block(name), observation, truth).channel
    assert first.any()
    assert relative_error(estimate(block(name), nudged, truth).channel, first) < 1e-4


def test_of_atoms_that_fit_alike_omp_takes_the_one_of_least_gain():
    observation, _ = observe(SMALL | {"link.pilot_blocks": 1, "channel.snr_db": 20})
    sensing = observation.sensing()
    chosen = block("omp").estimate(observation).power_map.sum(1).argmax(1)
    radiated = abs(sensing.sent @ sensing.tx_atoms.conj())[:, 0]
    assert radiated[np.arange(8), chosen] == pytest.approx(radiated.max(1))


@pytest.mark.parametrize("scale", [1e-170, 1e-290, 1e170])
def test_bins_are_filled_alike_at_any_scale(scale):
    observation, truth = observe(SMALL)
    sensing = on_a_comb(observation).sensing()
    filled = sensing.filled(scale * truth.channel)
    assert relative_error(filled / scale, sensing.filled(truth.channel)) < 1e-6


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("iterations", [12, 15, 18, 30])
def test_focuss_may_keep_no_atom_on_a_comb(iterations):
    observation, _ = observe(SMALL | {"channel.snr_db": -20})
    focuss = block("focuss", threshold=5, max_iterations=iterations)
    assert abs(focuss.estimate(on_a_comb(observation)).channel).max() < 1e-20
