import runpy
from dataclasses import astuple

import numpy as np
import pytest

from support import ROOT
from thzflow import InputError
from thzflow.phy import Air, read_hitran
from thzflow.phy.propagation.absorption.lines import Lines, line_absorption

# Made up for these tests: one water line at 10 cm⁻¹.
RECORD = " 11   10.000000 1.000E-22 1.000E-05.10000.500  100.00000.70-.000000" + " " * 93
ATMOSPHERES = [
    Air(296, 101325, 0.01),
    Air(273.15, 101325, 0.003),
    Air(308, 101325, 0.035),
    Air(285, 85000, 0.008),
]


@pytest.mark.parametrize("column", range(4))
def test_the_shipped_table_follows_the_am_model(reference, column):
    rows = np.loadtxt(reference / "absorption/am14_db_per_km.csv", delimiter=",", skiprows=1)
    ghz = rows[:, 0]
    error = abs(ATMOSPHERES[column].absorption(ghz * 1e9) / rows[:, column + 1] - 1)
    assert error[(ghz >= 130) & (ghz <= 1100)].max() < 0.12
    assert error[ghz <= 9000].max() < 0.20


def test_some_values_of_the_am_model():
    """dB/km from the Smithsonian am 14.0 model, at 296 K, 1 atm and 1% water vapour."""
    expected = {140: 0.82542, 183: 26.093, 300: 4.5768, 557: 15786.0, 850: 60.336, 1000: 673.77}
    assert Air().absorption(np.array(list(expected)) * 1e9) == pytest.approx(
        list(expected.values()), rel=0.12
    )


@pytest.mark.parametrize(
    "air", [Air(255, 55000, 0.002), Air(315, 104000, 0.06), Air(220, 25000, 1e-4), Air(water=0)]
)
def test_interpolation_follows_the_line_by_line_sum(reference, air):
    read = runpy.run_path(ROOT / "tools" / "absorption_table.py")["read"]
    lines = Lines(*np.hstack([read(reference / f"hitran/{gas}.csv") for gas in ("H2O", "O2")]))
    frequencies = np.arange(100e9, 10e12, 3.7e9)
    error = abs(air.absorption(frequencies) / air.absorption(frequencies, lines) - 1)
    assert np.quantile(error, 0.99) < 0.03


def test_a_real_download_gives_the_shipped_spectrum(reference):
    lines = read_hitran([reference / "hitran/H2O.data", reference / "hitran/O2.data"])
    frequencies = np.arange(150e9, 1.1e12, 1.7e9)
    error = abs(Air().absorption(frequencies) / Air().absorption(frequencies, lines) - 1)
    assert np.median(error) < 0.02


def test_one_line_has_the_lorentz_peak(tmp_path):
    (tmp_path / "one.par").write_text(RECORD + "\n")
    lines = read_hitran([tmp_path / "one.par"])
    molecules = 0.01 * 101325 / (1.380649e-23 * 296) / 1e6
    peak_per_cm = molecules * 1e-22 / (np.pi * (0.1 * 0.99 + 0.5 * 0.01))
    found = line_absorption(lines, np.array([10, 36]) * 29.9792458e9, 296, 101325, 0.01)
    assert found == pytest.approx([peak_per_cm * 1e5 * 4.3429, 0], rel=1e-3)


def test_an_untidy_line_file_reads_the_same(tmp_path):
    text = f"My lines\r\n\r\n{RECORD.strip()}\r\n# end\r\n".replace("-", "\u2212")
    (tmp_path / "a.par").write_bytes(text.encode("utf-16"))
    expected = Lines(*np.array([[1, 10, 1e-22, 0.1, 0.5, 100, 0.7, 0]]).T)
    assert np.array_equal(astuple(read_hitran([tmp_path / "a.par"])), astuple(expected))


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (RECORD[:40], "40 characters"),
        (RECORD.replace("1.000E-22", "1.0x0E-22"), "intensity in columns 16 to 25"),
        ("45" + RECORD[2:], "not part of air"),
    ],
)
def test_a_bad_record_has_its_line(tmp_path, bad, words):
    (tmp_path / "a.par").write_text(f"{RECORD}\n{bad}\n")
    with pytest.raises(InputError, match=f"a.par:2: .*{words}"):
        read_hitran([tmp_path / "a.par"])


def test_a_line_that_stands_twice_counts_once(tmp_path):
    ortho, para = (RECORD[:67] + f"{quanta:>60}" for quanta in ("4 4 0", "4 4 1"))
    revised = ortho.replace("10.000000", "10.000002")
    (tmp_path / "a.par").write_text(f"{ortho}\n{para}\n{ortho}\n")
    (tmp_path / "b.par").write_text(f"{revised}\n{RECORD.strip()}\n{RECORD}\n")
    assert list(read_hitran([tmp_path / "a.par", tmp_path / "b.par"]).wavenumber) == [10, 10]
    (tmp_path / "a.par").write_text(f"{RECORD}\n{RECORD}\n")
    assert len(read_hitran([tmp_path / "a.par"]).wavenumber) == 1


def test_the_continuum_does_not_pass_the_whole_loss_of_the_am_model():
    """dB/km from am 14.0, in a window between the lines."""
    assert Air().absorption([9.55e12]) == pytest.approx([138], rel=0.1)


def test_the_table_ends_with_its_lines():
    assert "three times" in Air().doubt([9.9e12])
    assert Air().doubt([8.9e12]) is None
    for spectrum in Air().absorption, Air().phase:
        with pytest.raises(InputError, match=r"outside the absorption table, 0\.09 to 10\.01 THz"):
            spectrum([10.4855e12])


def test_a_band_beyond_the_users_lines_is_doubted():
    lines = Lines(*np.array([[1, nu, 1e-22, 0.1, 0.5, 100, 0.7, 0] for nu in (10, 20)]).T)
    assert Air().doubt([0.31e12, 0.59e12], lines) is None
    assert "0.2998 to 0.5996 THz" in Air().doubt([0.61e12], lines)
    assert Air().doubt([0.29e12], lines)
