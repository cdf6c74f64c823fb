"""What the linear estimators share. They work on the antennas, without a grid."""

from collections.abc import Iterator

import numpy as np

from thzflow import Estimator, memory_shortage
from thzflow.phy import Array, Sensing
from thzflow_blocks.estimators.aperture import aperture_problems


class LinearEstimator(Estimator):
    def problems(self) -> Iterator[tuple[str, str]]:
        yield from aperture_problems(self.link)
        link = self.link
        entries = link.subcarriers * link.rx_antennas * link.tx_antennas
        if shortage := memory_shortage(
            100 * (link.pilot_blocks * link.rx_chains) ** 2 + 32 * entries
        ):
            yield "type", f"it {shortage}. Use fewer pilot blocks, antennas or subcarriers."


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
