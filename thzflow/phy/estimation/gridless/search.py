"""Look for paths in a residual, over a grid of angles and all bins."""

from functools import lru_cache

import numpy as np
import scipy

from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.estimation.gridless.band import Band
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, power

_SHORTLIST = 192
"""Cells, by their power over the band, in which a delay is searched for as well."""


class Search:
    """Correlates in single precision, on a grid with both end-fire directions."""

    def __init__(self, sensing: Sensing, band: Band, false_alarm: float) -> None:
        bins, blocks, chains = sensing.outputs.shape
        frequencies = tuple(sensing.frequencies_hz)
        rx_grid, rx = _dictionary(sensing.rx_array, frequencies)
        tx_grid, tx = _dictionary(sensing.tx_array, frequencies)
        self._grids = rx_grid, tx_grid
        rows, sent = (_single(values) for values in (sensing.rows, sensing.sent))
        self._rx = (rows.reshape(blocks * chains, -1) @ rx).reshape(bins, blocks, chains, -1)
        self._tx = (sent.conj() @ tx).conj()
        by_block = np.einsum("kmig,kmig->kmg", *[self._rx.view(np.float32)] * 2)
        energy = (by_block[..., ::2] + by_block[..., 1::2]).swapaxes(1, 2) @ power(self._tx)
        self._energy = np.maximum(energy.reshape(bins, -1), 1e-20)
        self._delays = band.delay_atoms(band.bins.delays(2))[band.sounded].T.astype(np.complex64)

        cells = self._energy.shape[1]
        self._flat_limit = scipy.special.gammainccinv(bins, false_alarm / (2 * cells)) - bins
        self._delay_limit = np.log(2 * len(self._delays) * cells / false_alarm)

    def peaks(self, residual: Array, noise: Array, profile: Array, most: int) -> Array:
        """The directions (paths, 2) that stand out from `noise` (K,), the strongest first.

        A cell counts if its power over the bins does, as that of several rays would, or its sum
        along one delay, with the bins weighed by the amplitude `profile` (K,). A peak that may be
        another's sidelobe is left for the next round.
        """
        bins, blocks, chains, _ = self._rx.shape
        unit = (residual.conj() / np.sqrt(noise)[:, None]).astype(np.complex64)
        by_block = (unit.reshape(bins, blocks, 1, chains) @ self._rx)[:, :, 0]
        matched = (by_block.swapaxes(1, 2) @ self._tx).reshape(bins, -1)
        flat = (power(matched) / self._energy).sum(0)

        count = min(_SHORTLIST, len(flat))
        cells = np.argpartition(flat, -count)[-count:]
        weights = profile / np.sqrt(noise)
        weights = (weights / weights.max()).astype(np.float32)
        along = power((self._delays * weights) @ matched[:, cells]).max(0)
        along /= weights**2 @ self._energy[:, cells]
        score = np.maximum((flat[cells] - bins) / self._flat_limit, along / self._delay_limit)

        sizes = np.array([[len(grid)] for grid in self._grids])
        places = np.array(np.divmod(cells, sizes[1]))
        # Random beams give sidelobes: high where two cells share one angle, and low elsewhere.
        sidelobes = np.array([0.03 + 8 / (blocks * chains), 0.1 + 4 / blocks, np.inf])
        found: list[Array] = []
        while len(found) < most and score[best := score.argmax()] > 1:
            found.append(places[:, best])
            gaps = np.abs(places - places[:, best, None])
            shared = (np.minimum(gaps, sizes - 1 - gaps) <= 3).sum(0)
            score[score <= sidelobes[shared] * score[best]] = 0
        surface = flat.reshape(sizes.ravel())
        rx, tx = self._grids
        peaks = [[_summit(rx, surface[:, t], r), _summit(tx, surface[r], t)] for r, t in found]
        return np.reshape(peaks, (-1, 2))


def _summit(grid: Array, heights: Array, i: int) -> float:
    """Where a Gaussian through point i and its neighbours peaks. It saves a Gauss-Newton step."""
    if not 0 < i < len(grid) - 1:
        return float(grid[i])
    left, middle, right = np.log(heights[i - 1 : i + 2] + 1e-30).tolist()
    offset = (right - left) / (2 * (2 * middle - left - right)) if middle > max(left, right) else 0
    return float(grid[i] + offset * (grid[1] - grid[0]))


@lru_cache(2)
def _dictionary(array: LinearArray, frequencies_hz: tuple[float, ...]) -> tuple[Array, Array]:
    """The grid and its steering vectors, which are the same frame after frame."""
    grid = np.linspace(-1, 1, 2 * array.antennas + 1 if array.antennas > 1 else 1)
    return grid, array.steering(grid, frequencies_hz).astype(np.complex64)


def _single(values: Array) -> Array:
    scaled: Array = values / (np.abs(values).max() or 1.0)
    return scaled.astype(np.complex64)
