"""Numbers and quantities as people type them: `300 GHz`, `23 °C`, `1,5 m`."""

import math
import re
import unicodedata

# For each base unit, what a value in another unit is multiplied by.
_FACTORS: dict[str, dict[str, float]] = {
    "Hz": {"kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6},
    "s": {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "Pa": {"hPa": 1e2, "kPa": 1e3, "mbar": 1e2, "bar": 1e5, "atm": 101325.0},
    "rad": {"mrad": 1e-3, "deg": math.pi / 180, "°": math.pi / 180},
    "rad/s": {"deg/s": math.pi / 180, "°/s": math.pi / 180},
    "m/s": {"km/h": 1 / 3.6},
    "fraction": {"%": 1e-2, "ppm": 1e-6},
    "dBi": {"dB": 1.0},
}
_CELSIUS = ("°c", "c", "degc")
_QUANTITY = re.compile(r"([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010\u2011", "-") | {"\u03bc": "u"})


def tidy(text: str) -> str:
    """`text` with typographic minus signs, spaces and unit symbols made plain."""
    return (
        text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)
    ).strip()


def is_grouped(text: str) -> bool:
    """Whether the commas in `text` could be grouping thousands."""
    return bool(_GROUPED.fullmatch(tidy(text)))


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """A finite number. `1,000` is refused unless the comma is known to be the decimal mark."""
    plain = tidy(text)
    if "," in plain:
        if "." in plain or (not decimal_comma and is_grouped(plain)):
            raise ValueError(
                f"'{text}' is ambiguous: the comma may be a decimal mark or group thousands. "
                "Write it with a decimal point and no grouping"
            )
        plain = plain.replace(",", ".")
    try:
        value = float(plain)
    except ValueError:
        raise ValueError(f"'{text[:40]}' is not a number") from None
    if not math.isfinite(value):
        raise ValueError(f"'{text}' is not a finite number")
    return value


def parse_quantity(text: str, unit: str) -> float:
    """The value of `text` in the base `unit`. A bare number is already in that unit."""
    match = _QUANTITY.fullmatch(tidy(text))
    if not match:
        raise ValueError(f"'{text[:40]}' is not a number")
    value = parse_number(match[1])
    given = match[2]
    factors = {unit: 1.0} | _FACTORS.get(unit, {})
    if not given or given in factors:
        return value * factors.get(given, 1.0)
    if unit == "K" and given.lower().replace(" ", "") in _CELSIUS:
        return value + 273.15
    for name, factor in factors.items():
        if name.lower() == given.lower():
            if name in ("MHz", "mm", "ms") and given[0] != name[0]:
                raise ValueError(f"'{given}' is ambiguous: m is milli, M is mega. Write {name}")
            return value * factor
    if not unit:
        raise ValueError(f"'{text}' must be a plain number, without a unit")
    known = units_of(unit)
    if unit != "fraction":
        known = [unit, *known]
    raise ValueError(f"'{given}' is not a unit of this quantity. Use {', '.join(known)}")


def units_of(base: str) -> list[str]:
    """The other units in which a quantity may be written, the most usual first."""
    known = ["°C"] if base == "K" else list(_FACTORS.get(base, {}))
    return sorted(known, key=lambda unit: unit not in ("GHz", "deg", "ns"))


def format_quantity(value: float, unit: str) -> str:
    """`value` with the prefix that reads best, in a form that `parse_quantity` accepts."""
    if unit in ("Hz", "m", "s") and value:
        factors = {unit: 1.0} | {k: v for k, v in _FACTORS[unit].items() if k != "cm"}
        fitting = [name for name in factors if factors[name] <= abs(value)]
        name = max(fitting, key=factors.__getitem__, default=unit)
        return f"{value / factors[name]:.10g} {name}"
    if unit in ("rad", "rad/s"):
        return f"{math.degrees(value):.10g} {unit.replace('rad', 'deg')}"
    if unit == "Pa":
        return f"{value / 100:.10g} hPa"
    if unit == "fraction":
        return f"{value * 100:.10g} %"
    return f"{value:.10g} {unit}".strip()


def format_duration(seconds: float) -> str:
    """A measured time, to three digits."""
    return format_quantity(float(f"{seconds:.3g}"), "s")
