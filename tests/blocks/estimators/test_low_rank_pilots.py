"""Pilots of low rank, whose rounding is no measurement."""

from dataclasses import replace

import numpy as np

import foreign
import thzflow
from support import block, relative_error
from thzflow.phy import nmse


def test_ls_ignores_the_rounding_of_single_precision():
    rng = np.random.default_rng(0)
    channel = foreign.gaussian(rng, 1, 4, 16)
    beams = foreign.gaussian(rng, 12, 5) @ foreign.gaussian(rng, 5, 16)
    received = beams @ channel[0].T + foreign.gaussian(rng, 12, 4)
    exact = thzflow.Observation(
        received=received[:, None],
        pilots=np.ones((12, 1, 1), complex),
        precoders=beams[..., None],
        combiners=np.tile(np.eye(4, dtype=complex), (12, 1, 1)),
        noise_variance=1.0,
        frequencies_hz=np.array([300e9]),
        carrier_hz=300e9,
    )
    rounded = replace(exact, precoders=exact.precoders.astype(np.complex64).astype(complex))
    expected = (np.linalg.pinv(beams, 1e-9) @ received).T
    assert relative_error(block("ls").estimate(rounded).channel, expected[None]) < 1e-2


def test_ls_beats_zero_on_the_published_pilots(reference):
    with thzflow.CaptureReader(reference / "clustered" / "low_rank_c.npz") as reader:
        observation, truth = reader[0]
    assert nmse(block("ls").estimate(observation).channel, truth.channel) < 1
