"""The shipped spectra of water and oxygen lines, and interpolation between them.

`tools/absorption_table.py` computes them with `lines.py` at the nodes below. The logarithm of a
spectrum is smooth in 1/T, log p and humidity, so a low-order polynomial joins the nodes.
"""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from thzflow.phy.linalg import Array

FILE = Path(__file__).with_name("spectra.npz")
FREQUENCIES = (0.09e12, 10.01e12)
"""The lines run from 0.1 to 10.01 THz, so the table stops short of the oxygen band at 60 GHz."""
STORED = (0.09e12, 10.5e12)
"""The file goes on past the last line, since the phase depends on its wing too."""
TRUSTED_HZ = 9e12
"""Above this, the wings of lines beyond the list are missed."""
TEMPERATURES = (200.0, 232.0, 288.0, 340.0)
PRESSURES = (200e2, 320e2, 740e2, 1200e2)
WATER = (1e-6, 0.06, 0.12)
LOG_STEP = 1 / 512
"""The file holds round(ln(dB/km per unit share of the gas) / LOG_STEP), as differences along f."""


def out_of_range(
    frequencies_hz: Array, temperature: float, pressure: float, water: float
) -> tuple[str, str] | None:
    """The first quantity outside the table, with a message."""
    quantities = (
        ("frequency", frequencies_hz, FREQUENCIES, " THz", 1e12),
        ("temperature", temperature, TEMPERATURES, " K", 1),
        ("pressure", pressure, PRESSURES, " hPa", 100),
        ("water", water, (0, WATER[-1]), "", 1),
    )
    for name, values, nodes, unit, scale in quantities:
        low = nodes[0]
        high = nodes[-1]
        for value in (np.min(values), np.max(values)):
            if not low <= value <= high:
                return name, (
                    f"{name} {value / scale:g}{unit} is outside the absorption table, "
                    f"{low / scale:g} to {high / scale:g}{unit}. "
                    "Check its unit (a bare number is SI), or give your own HITRAN lines."
                )
    return None


def interpolate(frequencies_hz: Array, temperature: float, pressure: float, water: float) -> Array:
    """Line absorption in dB/km."""
    grid, logarithm = _spectrum(temperature, pressure, water)
    return np.exp(np.interp(frequencies_hz, grid, logarithm))


@cache
def _load() -> tuple[Array, Array, Array]:
    """The frequencies (F,), and the logarithms of water's and oxygen's spectra at the nodes.

    Those are (temperatures, pressures, humidities, F) and (temperatures, pressures, F).
    """
    with np.load(FILE) as file:
        frequencies = file["megahertz"].cumsum() * 1e6
        water = file["water"].cumsum(-1) * LOG_STEP
        oxygen = file["oxygen"].cumsum(-1) * LOG_STEP
    return frequencies, water, oxygen


def _lagrange(nodes: Array, at: float) -> Array:
    """Each node's weight in the value `at` of the polynomial through all of them."""
    weights = np.empty(len(nodes))
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        weights[index] = np.prod((at - others) / (node - others))
    return weights


@lru_cache(16)
def _spectrum(temperature: float, pressure: float, water: float) -> tuple[Array, Array]:
    """The frequencies, and the logarithm of this air's line absorption there."""
    grid, wet, dry = _load()
    weights = np.outer(
        _lagrange(1 / np.array(TEMPERATURES), 1 / temperature),
        _lagrange(np.log(PRESSURES), np.log(pressure)),
    )
    wet = _lagrange(np.array(WATER), water) @ np.tensordot(weights, wet)
    dry = np.tensordot(weights, dry)
    return grid, np.log(water * np.exp(wet) + (1 - water) * np.exp(dry))
