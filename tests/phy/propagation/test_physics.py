import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import literal
from thzflow.phy import MATERIALS, LinearArray, Material, constellation
from thzflow.phy.arrays.beams import quantise_phases
from thzflow.phy.modem.pulses import raised_cosine, raised_cosine_spectrum


@given(st.integers(1, 300), st.floats(-1, 1), st.floats(0.8, 1.2))
def test_steering_is_the_papers(antennas, cosine, ratio):
    found = LinearArray(antennas, 1e12).steering([cosine], [ratio * 1e12])[0]
    assert np.allclose(found, literal.steering(antennas, cosine, ratio, 1), atol=1e-12)


def test_phases_move_by_half_a_step_at_most():
    weights = np.exp(1j * np.linspace(-3, 3, 50))[:, None]
    settings = quantise_phases(weights, 3)
    assert abs(np.angle(settings / weights)).max() <= np.pi / 8
    assert np.allclose((settings * np.sqrt(50)) ** 8, 1)


@given(st.floats(0.1, 1))
def test_the_pulse_and_its_spectrum_are_a_fourier_pair(rolloff):
    time, frequency = np.array([-2.3141, 0.0, 0.4142, 1.7321]), np.linspace(-1, 1, 4001)
    waves = np.cos(2 * np.pi * np.outer(time, frequency))
    integral = np.trapezoid(waves * raised_cosine_spectrum(frequency, rolloff), frequency)
    assert np.allclose(raised_cosine(time, rolloff), integral, atol=1e-6)
    assert np.allclose(raised_cosine(time, rolloff), literal.raised_cosine(time, rolloff))


def test_the_pulse_has_no_pole():
    assert raised_cosine(np.array(0.625), 0.8) == pytest.approx(np.pi / 4 * np.sinc(0.625))


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_constellations_are_gray_coded_at_unit_power(name):
    alphabet = constellation(name)
    bits = alphabet.demodulate(alphabet.points)
    assert np.array_equal(alphabet.modulate(bits), alphabet.points)
    assert np.mean(abs(alphabet.points) ** 2) == pytest.approx(1)
    distances = abs(alphabet.points[:, None] - alphabet.points)
    a, b = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert set((bits[a] != bits[b]).sum(1)) == {1}


@given(st.floats(0, 1.5))
def test_reflection_is_the_papers_impedance_formula(angle):
    impedance = 1 / (2.24 - 0.025j)
    refracted = np.arcsin(np.sin(angle) * impedance)
    near, far = impedance * np.cos(angle), np.cos(refracted)
    rough = np.exp(-0.5 * (4 * np.pi * 1e12 * 0.05e-3 * np.cos(angle) / 299792458) ** 2)
    found = MATERIALS["plaster_fine"].reflection(angle, np.array([1e12]))
    assert found[0] == pytest.approx((near - far) / (near + far) * rough)


def test_conductivity_enters_as_in_itu_p2040():
    index = np.sqrt(5.17 - 17.98j * 0.0145 * 300**1.09 / 300)
    found = MATERIALS["concrete"].reflection(0.0, np.array([300e9]))
    assert found[0] == pytest.approx((1 - index) / (1 + index), rel=1e-4)
    assert Material(1, 1e9).reflection(0.0, np.array([300e9]))[0] == pytest.approx(-1, abs=1e-3)
