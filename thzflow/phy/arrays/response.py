"""The response of an antenna at p to a point s, exp(-j2πf (|s - p| - |s|) / c), and its slopes.

Every array, the fit's manifold and the spherical direct path take the formula from here. Lengths
may be in any unit, and all arguments broadcast.
"""

import numpy as np

from thzflow.phy.linalg import Array

_LEAST_STRETCH = 1e-3
"""A point that lies on an antenna would otherwise give an infinite slope."""


def extra_lengths(along: Array, squares: Array, curvature: Array | float) -> Array:
    """|s - p| - |s|, in a form that keeps its digits far away.

    `along` is u·p for the unit vector u towards s, `squares` is |p|², and `curvature` is 1 / |s|.
    """
    second_order = curvature * squares - 2 * along
    lengths: Array = second_order / (np.sqrt(np.abs(1 + curvature * second_order)) + 1)
    return lengths


def extra_length_slopes(along: Array, squares: Array, curvature: Array) -> tuple[Array, Array]:
    """The derivatives of `extra_lengths` by `along`, and by `curvature`."""
    extra = extra_lengths(along, squares, curvature)
    stretch = np.maximum(1 + curvature * extra, _LEAST_STRETCH)  # |s - p| / |s|
    return -1 / stretch, (squares - extra**2) / (2 * stretch)


def phasors(delays: Array, frequencies: Array, dtype: type = complex) -> Array:
    """exp(-j2πfτ): in hertz and seconds, or in multiples of the carrier and its wavelengths."""
    return turned(-frequencies * delays, dtype)


def phasor_slopes(values: Array, frequencies: Array) -> Array:
    """The derivatives by the delay of the `values` that `phasors` gave, in their precision."""
    slopes: Array = values * (-2j * np.pi * frequencies).astype(values.dtype)
    return slopes


def line_phasors(cosines: Array, antennas: int) -> Array:
    """exp(-jπ n cos θ) / √N, for plane waves on a line at half a wavelength: (K, P) -> (K, N, P).

    Each antenna's is the last one's times the same step, so one exponential serves them all.
    """
    bins, count = cosines.shape
    vectors = np.empty((bins, antennas, count), complex)
    vectors[:, 0] = 1 / np.sqrt(antennas)
    vectors[:, 1:] = turned(-cosines / 2, complex)[:, None]
    return np.cumprod(vectors, axis=1, out=vectors)


def turned(cycles: Array, dtype: type) -> Array:
    """exp(j2π cycles). In single precision, a sine and a cosine take a tenth of the time."""
    if dtype is complex:
        exponents = np.asarray(2j * np.pi * cycles)
        return np.exp(exponents, out=exponents)
    angles = (cycles - np.rint(cycles)).astype(np.float32)
    angles *= 2 * np.pi
    values = np.empty(cycles.shape, np.complex64)
    values.real = np.cos(angles)
    values.imag = np.sin(angles)
    return values
