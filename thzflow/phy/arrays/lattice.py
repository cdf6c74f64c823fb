"""Far directions that are evenly spread, as the cosines along an array's axes."""

import math

import numpy as np

from thzflow.phy.linalg import Array

_COSINE_MEASURES = (1, 2, np.pi, 4 * np.pi)
"""What the cosines along 0, 1, 2 and 3 axes fill: a point, a segment, a disc and a sphere."""


def lattice(steps: Array) -> Array:
    """The cosines (P, D) that are `steps` (D,) apart, and whose cells hold real directions."""
    if len(steps) == 0:
        return np.empty((1, 0))
    if len(steps) == 3:
        return _over_a_sphere(round(lattice_size(steps)))
    lines = []
    for step in steps:
        last = math.ceil(1 / step - 0.5)
        lines.append(step * np.arange(-last, last + 1))
    cosines = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(steps))
    inner_corners = np.maximum(np.abs(cosines) - steps / 2, 0)
    visible: Array = cosines[np.linalg.norm(inner_corners, axis=1) < 1]
    return visible


def lattice_size(steps: Array) -> float:
    """About how many points `lattice` gives. A sphere is covered at the two finest steps."""
    return float(_COSINE_MEASURES[len(steps)] / np.prod(np.sort(steps)[:2]))


def _over_a_sphere(count: int) -> Array:
    """Fibonacci's lattice: unit vectors (count, 3), evenly spread."""
    index = np.arange(count)
    heights = 1 - (2 * index + 1) / count
    golden_angle = np.pi * (3 - np.sqrt(5))
    around = np.exp(1j * golden_angle * index) * np.sqrt(1 - heights**2)
    return np.column_stack([around.real, around.imag, heights])
