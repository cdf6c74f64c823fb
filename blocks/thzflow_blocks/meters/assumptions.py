"""What the bounds on the NMSE assume, and the signs that a frame does not keep to it."""

from collections.abc import Iterator

import numpy as np
import scipy

from thzflow import Observation, Truth
from thzflow.phy import Paths, Sensing, hermitian, power

_HARMLESS = 1.26
"""A factor on the noise's power. More moves a bound by over 1 dB."""
_CHANCE = 1e-9
"""How often Gaussian noise alone may raise a doubt."""


def noise_doubts(observation: Observation, pilots: Sensing, truth: Truth) -> Iterator[str]:
    """A bound takes the pilots for the true channel's, plus Gaussian noise of the stated power."""
    arriving = truth.factors @ pilots.sent.swapaxes(1, 2)
    expected = (pilots.rows @ arriving.transpose(2, 1, 0)).transpose(2, 0, 1)
    left = power(pilots.outputs - expected)[pilots.sounded].sum()
    # Unit noise in so many outputs has an energy that follows a gamma distribution.
    count = np.count_nonzero(pilots.sounded) * np.count_nonzero(pilots.rows.any(2))
    if scipy.special.gammaincc(count, left / _HARMLESS) < _CHANCE:
        yield (
            "the bound counts only the stated noise, and the pilots carry more, so it may be out "
            "of reach. Likely causes: phase noise, a carrier offset, distortion or interference."
        )
    elif scipy.special.gammainc(count, left * _HARMLESS) < _CHANCE:
        yield (
            "the bound counts more noise than the pilots carry, so an estimator may pass it. "
            "Likely causes: an SNR over 100 dB, an adc, or a noise_variance that is too high."
        )
    elif _is_distorted(observation):
        yield (
            "the bound takes the hardware's distortion for Gaussian noise, so an estimator that "
            "knows the hardware may pass it. It holds where thermal noise is the larger part."
        )


def path_doubts(pilots: Sensing, truth: Truth, paths: Paths, error: float) -> Iterator[str]:
    """A bound of `error` takes the channel for the sum of its paths."""
    summed = paths.factors(pilots.rx_array, pilots.tx_array, pilots.frequencies_hz)
    rounding = 1e-12 * truth.factors.energies.sum()
    if summed.distance(truth.factors) > max(error, rounding):
        yield (
            "the bound takes the channel for the sum of its paths, and it differs from that by "
            "more than the bound, which is then only a guide. Likely causes: model: waveform, or "
            "antenna_errors."
        )


def _is_distorted(observation: Observation) -> bool:
    """Whether hardware has added much to the thermal noise.

    Distortion is each chain's own, so only thermal noise correlates the chains. Where the
    combiners leave no such trace, any distortion is taken to be much.
    """
    colouring = observation.noise_colouring
    if colouring is None or len(colouring) != len(observation.combiners):
        return False
    thermal = hermitian(observation.combiners) @ observation.combiners
    if np.allclose(colouring, thermal, atol=0.01):
        return False
    between = ~np.eye(thermal.shape[1], dtype=bool)
    if np.allclose(thermal[:, between], 0):
        return True
    share = np.linalg.norm(colouring[:, between]) / np.linalg.norm(thermal[:, between])
    return bool(share < 1 / 2)
