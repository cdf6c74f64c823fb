"""A channel whose paths are known, and an element that tells left from right."""

import numpy as np

import literal
import thzflow
from thzflow.phy import Element, Snapshot

PATTERNS = {
    "isotropic": lambda unit: 1,
    "cosine": lambda unit: max(unit[0], 0),
    "left": lambda unit: max(unit[1], 0),
}
GAINS = np.array([1, 0.8j, -0.7])
ARRIVALS = np.array([[0.3, 1.0, -2.5], [1.4, 1.1, 1.7]])
DEPARTURES = np.array([[0.6, 0.2, -0.9], [np.pi - 1.4, 2.0, 1.3]])
"""Azimuths and zeniths. The last path arrives where both patterns are zero."""
DISTANCES = np.array([[0.05, 0.03, 0.04], [0.05, 0.08, 0.06]])


def both_ends(element):
    """The product of the two patterns along each path, (P,)."""
    pattern = PATTERNS[element]
    pairs = zip(literal.unit(*ARRIVALS).T, literal.unit(*DEPARTURES).T, strict=True)
    return np.array([pattern(arrival) * pattern(departure) for arrival, departure in pairs])


class ThreePaths(thzflow.Channel):
    """Isotropic antennas get the channel of others through `weights`."""

    name = "three_paths"
    weights: str = thzflow.param("isotropic", doc="The pattern that the gains already include")

    def paths(self):
        gains = GAINS * both_ends(self.weights)
        delays = np.arange(3) / self.link.bandwidth
        return Snapshot(gains, delays, ARRIVALS, DEPARTURES, distances=DISTANCES, direct=0)


class Left(Element):
    name = "left"

    def amplitude(self, units):
        return np.maximum(units[:, 1], 0)


@thzflow.hookimpl
def thzflow_blocks():
    return [ThreePaths]


@thzflow.hookimpl
def thzflow_elements():
    return [Left]
