"""Sum values over the bins along each of many delays."""

import numpy as np
import scipy

from thzflow.phy.linalg import Array

_BY_FFT = 64
"""Bins beyond which an FFT is faster than a matrix."""
_ON_GRID = 1e-3
"""Steps of the FFT by which a bin may miss its grid. The phase is then off by as many turns."""


class DelaySearch:
    """For K bins at the `offsets` ν, in cycles a symbol, and evenly spaced `delays` τ.

    Many bins on an even grid take an FFT, whichever of the grid's bins are missing.
    """

    def __init__(self, offsets: Array, delays: Array) -> None:
        self._offsets = offsets
        self._delays = delays
        self._atoms: Array | None = None
        """(delays, K), unless an FFT serves"""
        if len(offsets) > _BY_FFT and len(delays) > 1:
            # From one delay to the next, each bin turns by a whole number of steps of the FFT.
            turns = (offsets - offsets.min()) * (delays[1] - delays[0])
            steps = turns * len(delays)
            self._steps = np.rint(steps).astype(int)
            self._first_atom = self._atoms_of(delays[:1])[0]
            are_distinct = len(np.unique(self._steps)) == len(offsets)
            if are_distinct and np.abs(steps - self._steps).max() < _ON_GRID:
                return
        self._atoms = self._atoms_of(delays)

    def __len__(self) -> int:
        return len(self._delays)

    def heights(self, values: Array) -> Array:
        """|Σ_k values[k] exp(j2π ν_k τ)|: (K, C) -> (delays, C)."""
        if self._atoms is not None:
            return np.asarray(np.abs(self._atoms @ values))
        on_grid = np.zeros((values.shape[1], len(self)), np.complex64)
        on_grid[:, self._steps] = values.T * self._first_atom
        return np.asarray(np.abs(scipy.fft.ifft(on_grid, norm="forward", overwrite_x=True)).T)

    def best_part(self, values: Array) -> Array:
        """Each column's sum along its best delay, times that delay's response: (K, C)."""
        atoms = self._atoms_of(self._delays[self.heights(values).argmax(0)]).T
        return np.asarray((atoms * values).sum(0) * atoms.conj())

    def _atoms_of(self, delays: Array) -> Array:
        """exp(j2π ν τ): (delays, K)."""
        return np.asarray(np.exp(2j * np.pi * np.outer(delays, self._offsets)), np.complex64)
