"""What a strong peak spills into other cells through the beams that were really used.

Beams that repeat or have a low rank give sidelobes nearly as high as the peak, anywhere.
"""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, power

_MOST_SPILL = 0.25
"""The share of a peak's power that may come from better peaks. With more, it waits a round."""
_ALIKE = 0.4
"""The share of their power that the columns of two peaks have in common, if the beams are poor."""


def look_alike(fit: FreeFit, grown: FreeFit) -> bool:
    """Whether the beams make two of the peaks that `grown` adds to `fit` look much the same."""
    new = slice(len(fit.places), len(grown.places))
    gram = grown.gram[:, new, new]
    energies = diagonals(gram).real
    in_common = power(gram).sum(0) > _ALIKE * (energies.T @ energies)
    return bool(np.triu(in_common, 1).any())


def stand_alone(fit: FreeFit, grown: FreeFit) -> Array:
    """Whether each path of `grown` is one of `fit`'s, or a peak that better ones do not explain.

    The peaks follow the old paths, the best first. They are taken out of what `fit` leaves one
    after another, by Gram-Schmidt in each bin.
    """
    old = len(fit.places)
    kept = np.ones(len(grown.places), bool)
    new = slice(old, len(kept))
    if len(kept) - old < 2:
        return kept
    ridges = grown.ridge[:, new]
    gram = grown.gram[:, new, new].copy()
    diagonals(gram)[:] += ridges
    weights = 1 / (diagonals(gram).real * fit.noise[:, None])
    matched = np.vecdot(grown.columns[:, new], fit.residual[:, None])
    powers = (weights * power(matched)).sum(0)

    spilled = np.zeros(matched.shape, complex)
    for peak in range(len(powers)):
        if weights[:, peak] @ power(spilled[:, peak]) > _MOST_SPILL * powers[peak]:
            kept[old + peak] = False
            continue
        energy = np.maximum(gram[:, peak, peak].real, ridges[:, peak])
        shares = gram[:, :, peak] / energy[:, None]
        spilled += shares * (matched - spilled)[:, peak, None]
        gram -= shares[:, :, None] * gram[:, None, peak]
    return kept
