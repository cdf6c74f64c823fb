"""What the linear estimators share. They work on the antennas, without a grid."""

from collections.abc import Iterator

import numpy as np

from thzflow import Estimator, memory_shortage
from thzflow.phy import Array, Sensing


class LinearEstimator(Estimator):
    def problems(self) -> Iterator[tuple[str, str]]:
        if shortage := memory_shortage(100 * (self.link.pilot_blocks * self.link.rf_chains) ** 2):
            yield "type", f"it {shortage}. Lower link.pilot_blocks."


def row_grams(sensing: Sensing) -> Iterator[Array]:
    """Φ Φᴴ of each bin, (M·R, M·R), without building Φ."""
    chains = sensing.rows.shape[1]
    rows = sensing.rows.reshape(sensing.y.shape[1], -1)
    rx = rows @ rows.conj().T
    for sent in sensing.sent:
        yield rx * np.kron(sent @ sent.conj().T, np.ones((chains, chains)))


def in_all_bins(sensing: Sensing, errors: Array) -> Array:
    """Each bin's error, (K,). An interpolated bin is taken to be as good as the others."""
    return np.where(sensing.sounded, errors, errors[sensing.sounded].mean())
