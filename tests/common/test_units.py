import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzflow.common.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("300 GHz", "Hz", 3e11),
        ("1000ghz", "Hz", 1e12),
        ("1e12", "Hz", 1e12),
        ("0,3\u00a0THz", "Hz", 3e11),
        ("950 hPa", "Pa", 95000),
        ("23 °C", "K", 296.15),
        ("\u221210 ℃", "K", 263.15),
        ("50 µm", "m", 5e-5),
        ("90°", "rad", math.pi / 2),
        ("1.5 %", "fraction", 0.015),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("500 mHz", "Hz", "ambiguous"),
        ("500 mhz", "Hz", "ambiguous"),
        ("1,000 GHz", "Hz", "ambiguous"),
        ("1.000,5", "Hz", "ambiguous"),
        ("10 GHz", "m", "not a unit"),
        ("3 m", "", "plain number"),
        ("1e999", "Hz", "finite"),
        ("far", "m", "not a number"),
    ],
)
def test_refusals_name_the_cause(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, unit)


@given(st.floats(1e-15, 1e15), st.sampled_from(["Hz", "m", "s", "Pa", "K", "dB", "fraction", ""]))
def test_what_is_shown_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=1e-9)
