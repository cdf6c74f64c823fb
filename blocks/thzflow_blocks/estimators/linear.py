"""What the linear estimators share. They work on the antennas, without a grid."""

from collections.abc import Iterator

import numpy as np

from thzflow import Estimator, memory_shortage
from thzflow.phy import Array, Sensing
from thzflow_blocks.estimators.aperture import aperture_problems


class LinearEstimator(Estimator):
    """An estimator that solves one system of the measurements' size in each bin."""

    def problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        yield from aperture_problems(link)
        measurements = link.pilot_blocks * link.rx.all_chains
        entries = link.subcarriers * link.rx.all_antennas * link.tx.all_antennas
        if shortage := memory_shortage(100 * measurements**2 + 32 * entries):
            yield "type", f"it {shortage}. Use fewer pilot blocks, antennas or subcarriers."


def row_grams(sensing: Sensing) -> Iterator[Array]:
    """Φ Φᴴ of each bin, (M·R, M·R), without building Φ."""
    chains = sensing.rows.shape[1]
    rows = sensing.rows.reshape(sensing.y.shape[1], -1)
    rx_gram = rows @ rows.conj().T
    for sent in sensing.sent:
        tx_gram = sent @ sent.conj().T
        yield rx_gram * np.kron(tx_gram, np.ones((chains, chains)))


def in_all_bins(sensing: Sensing, errors: Array, of_interpolation: Array) -> Array:
    """Each bin's error, (K,). An interpolated bin has that of the others, and its own on top."""
    carried_over = errors[sensing.sounded].mean()
    return np.where(sensing.sounded, errors, carried_over + of_interpolation)
