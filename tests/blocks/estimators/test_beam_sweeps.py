"""One path under a sweep of steered beams, each of which has a phase of its own."""

import numpy as np
import pytest

import foreign
import thzflow
from support import block

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
BEAMS_DEG = np.linspace(-45, 45, 31)


def towards(degrees, antennas):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(antennas)))


def swept(rng, azimuth_deg, antennas, bins, listeners, errors):
    """The transmitter sweeps, at 25 dB in its best beam. Each listening antenna has a chain."""
    beams = towards(BEAMS_DEG, antennas).conj() / antennas
    path = towards(azimuth_deg, antennas)[0] * np.exp(errors * foreign.gaussian(rng, antennas))
    by_block = beams @ path * np.exp(2j * np.pi * rng.random(31))
    by_bin = np.exp(-2j * np.pi * 1.3 * np.arange(bins) / bins)
    received = np.einsum("m,k,r->mkr", by_block, by_bin, towards(20, listeners)[0])
    return thzflow.Observation(
        received=received + np.sqrt(0.003) * foreign.gaussian(rng, *received.shape),
        pilots=np.ones((31, bins, 1), complex),
        precoders=beams[..., None],
        combiners=np.tile(np.eye(listeners, dtype=complex), (31, 1, 1)),
        noise_variance=0.003,
        frequencies_hz=foreign.frequencies(bins, 60e9, 200e6),
        carrier_hz=60e9,
    )


@pytest.mark.parametrize(
    ("antennas", "bins", "listeners", "errors"),
    [(16, 1, 1, 0), (8, 8, 1, 0), (16, 1, 1, 0.25), (16, 8, 1, 0.25), (12, 4, 4, 0)],
)
def test_the_path_is_placed_better_than_by_the_strongest_beam(antennas, bins, listeners, errors):
    rng = np.random.default_rng(0)
    fitted = []
    strongest = []
    for azimuth in rng.uniform(-40, 40, 5):
        observation = swept(rng, azimuth, antennas, bins, listeners, errors)
        paths = block("gridless", track_phase=True).estimate(observation).paths
        fitted.append(np.degrees(paths.departures.azimuth[0]) - azimuth)
        strongest.append(
            BEAMS_DEG[np.linalg.norm(observation.received, axis=(1, 2)).argmax()] - azimuth
        )
    assert np.linalg.norm(fitted) < np.linalg.norm(strongest)
