"""The phase of causal air, against the am model and against the Lorentz oscillator."""

import runpy

import numpy as np
import pytest

from support import ROOT, db, observe, relative_error
from thzflow.phy import SPEED_OF_LIGHT, Air
from thzflow.phy.propagation.absorption.lines import Lines
from thzflow.study.kit.scenarios import scenario_layout

ONE_PATH = {
    "link.tx_antennas": 1,
    "link.rx_antennas": 1,
    "link.rf_chains": 1,
    "link.data_blocks": 0,
    "channel.clusters": 0,
    "channel.timing": "aligned",
}
AM = np.array(
    [
        [990.0, 5781.3, 0.303050],
        [992.5, 2796.9, 0.302811],
        [995.0, 1528.8, 0.307344],
        [997.5, 960.65, 0.311072],
        [1000.0, 673.77, 0.313909],
        [1002.5, 515.05, 0.316105],
        [1005.0, 418.85, 0.317875],
        [1007.5, 357.47, 0.319373],
    ]
).T
"""GHz, dB/km and the excess path in cm over 10 m, from the Smithsonian am 14.0 model."""


def mismatch_db(phase, ghz, db_per_km, excess_cm):
    """How far a phase over 10 m is from am's, less a delay, weighed by the power that arrives."""
    difference = np.unwrap(phase + 2 * np.pi * ghz * 1e9 * excess_cm / 100 / SPEED_OF_LIGHT)
    amplitude = 10 ** (-db_per_km / 2000)
    difference -= np.polynomial.Polynomial.fit(ghz, difference, 1, w=amplitude)(ghz)
    return db(np.average(abs(np.exp(1j * difference) - 1) ** 2, weights=amplitude**2))


def channel(settings):
    return observe(ONE_PATH | settings)[1].channel[:, 0, 0]


def test_the_channel_has_the_phase_of_the_am_model():
    settings = {"link.subcarriers": 8, "link.taps": 4}
    papers = np.fft.fftshift(channel(settings))
    causal = np.fft.fftshift(channel(settings | {"channel.dispersion": True}))
    assert abs(causal) == pytest.approx(abs(papers))
    assert mismatch_db(np.angle(causal / papers), *AM) < -40
    assert mismatch_db(0, *AM) > -22


@pytest.mark.parametrize("own_lines", [False, True])
@pytest.mark.parametrize("band", [(300, 345), (990, 1010), (960, 1040)])
def test_the_phase_follows_the_am_model(reference, band, own_lines):
    read = runpy.run_path(ROOT / "tools" / "absorption_table.py")["read"]
    files = [reference / f"hitran/{gas}.csv" for gas in ("H2O", "O2")]
    lines = Lines(*np.hstack([read(file) for file in files])) if own_lines else None
    rows = np.loadtxt(reference / "absorption/am14_causal.csv", delimiter=",", skiprows=1)
    rows = rows[(rows[:, 0] >= band[0]) & (rows[:, 0] <= band[1])].T
    assert mismatch_db(Air().phase(rows[0] * 1e9, lines) / 100, *rows) < -38


def test_a_users_line_is_a_lorentz_oscillator_however_narrow():
    """Near its centre, the field's logarithm is -peak / (1 + j · detuning / width)."""
    line = Lines(*np.array([[1, 10, 1e-22, 0.1, 0.1, 100, 0.7, 0]]).T)
    air, per_wavenumber = Air(pressure=101.325), 29.9792458e9
    detuning = np.linspace(-5, 5, 21)
    frequencies = (10 + 1e-4 * detuning) * per_wavenumber
    logarithm = -air.absorption(frequencies, line) / 8.686 + 1j * air.phase(frequencies, line)
    assert relative_error(logarithm, logarithm[10].real / (1 + 1j * detuning)) < 1e-3


@pytest.mark.parametrize(("model", "causal"), [("subcarrier", False), ("waveform", True)])
def test_unset_it_follows_the_model(model, causal):
    settings = {"channel.model": model}
    unset = channel(settings)
    assert np.array_equal(unset, channel(settings | {"channel.dispersion": causal}))
    assert relative_error(unset, channel(settings | {"channel.dispersion": not causal})) > 0.05


def test_air_that_does_not_absorb_has_no_phase():
    clear = {"channel.absorption": False}
    assert np.array_equal(channel(clear), channel(clear | {"channel.dispersion": True}))


def test_the_airs_delay_does_not_move_a_path_out_of_the_guard():
    """Over 2 km the water lines delay 300 GHz by 6 symbols, which a receiver's timing takes out."""
    far = {"link.carrier": "300 GHz", "channel.distance": "2 km", "channel.model": "waveform"}
    taps = abs(np.fft.ifft(channel(far)))
    assert taps.argmax() == abs(np.fft.ifft(channel(far | {"channel.dispersion": False}))).argmax()


def test_version_2_of_the_ranking_keeps_the_papers_air():
    assert scenario_layout("waveform", {}).nodes["channel"].settings["dispersion"] is False
