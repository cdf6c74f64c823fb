"""Faults that the test puts in are the ones that come out."""

from dataclasses import replace

import numpy as np
import pytest

from support import SMALL, observe
from thzflow.phy import Factors, LinearArray, Paths, complex_normal
from thzflow.phy.estimation.gridless.hardware.calibrate import antenna_logs
from thzflow.phy.estimation.gridless.hardware.ghosts import ghosts_of

RX = 4
TX = 6


def found_errors(logs):
    """What a few steps make of antennas with these errors, on a channel that is known."""
    rng = np.random.default_rng(0)
    sensing = observe(SMALL | {"link.pilot_blocks": 24, "channel.snr_db": 40})[0].sensing()
    channel = Factors(complex_normal(rng, (8, RX, 3)), complex_normal(rng, (8, TX, 3)))
    errors = np.exp(logs)
    matrices = errors[:RX, None] * (channel.rx @ channel.tx.conj().mT) * errors[RX:]
    outputs = sensing.measure(matrices).reshape(sensing.outputs.shape)
    sensing = replace(sensing, outputs=outputs + complex_normal(rng, outputs.shape))
    found = np.zeros(RX + TX, complex)
    for _ in range(4):
        errors = np.exp(found)
        model = replace(sensing, rows=sensing.rows * errors[:RX], sent=sensing.sent * errors[RX:])
        found = antenna_logs(model, channel, found)
    return found


def test_errors_are_found_and_sound_groups_stay_at_zero():
    logs = np.zeros(RX + TX, complex)
    logs[:RX] = [0.1j, -0.2j, 0.15j, -0.05j]
    logs[RX:] = [0.1, -0.1, 0.05, 0, -0.15, 0.1]
    found = found_errors(logs)
    assert found == pytest.approx(logs, abs=3e-3)
    assert not found[:RX].real.any()
    assert not found[RX:].imag.any()


def test_a_ghost_is_weaker_and_shares_the_delay_and_one_end():
    paths = Paths(
        np.array([0.0, 0.5, 0.0, -0.5, 0.0]),
        np.array([0.0, 0.0, 0.5, -0.5, -0.75]),
        np.array([1.0, 1.1, 0.9, 1.0, 3.0]),
        np.array([[1.0, 0.1, 0.2, 0.3, 0.4]]),
    )
    array = LinearArray(16, 300e9)
    assert np.argwhere(ghosts_of(paths, array, array)).tolist() == [[1, 0], [2, 0]]
