"""A warning advises `calibrate` only where that helps."""

import numpy as np

import foreign
import thzflow
from support import db
from thzflow.phy import fit_paths, nmse
from thzflow.radio.diagnostics import estimate_warnings


def advice(channel, rng):
    observation = foreign.observed(channel, foreign.frequencies(), 10, rng, blocks=40)
    fit = fit_paths(observation.sensing(), weigh_models=False)
    (message,) = estimate_warnings(observation, fit.factors, fit.paths, fit.leftover)
    assert "scattered" in message
    return message


def test_antennas_with_errors_get_the_advice():
    rng = np.random.default_rng(0)
    channel = foreign.channel_of([(1, 1e-10, 0.3, -0.2)], foreign.frequencies())
    assert "calibrate" in advice(channel * np.exp(0.3j * rng.normal(size=(24, 1))), rng)


def test_true_paths_of_one_delay_do_not():
    rng = np.random.default_rng(0)
    cosines = np.linspace(-0.9, 0.9, 13)
    paths = [(np.exp(2j * np.pi * rng.random()), 1e-10, cosine, -0.2) for cosine in cosines]
    assert "calibrate" not in advice(foreign.channel_of(paths, foreign.frequencies()), rng)


def test_the_measured_horn_does_not(reference, recwarn):
    file = reference / "measured" / "horn_panel.npz"
    with thzflow.CaptureReader(file) as reader:
        observation, truth = reader[0]
    estimate = thzflow.estimate(observation, "gridless")
    assert db(nmse(estimate.channel, truth.channel)) < -34.7
    assert not any("calibrate" in str(each.message) for each in recwarn)
