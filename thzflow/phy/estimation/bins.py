"""Which bins the pilots sound, and what that leaves open about the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzflow.phy.linalg import Array, hermitian, power

_SILENT = 1e-6
"""A bin whose pilots have less than this share of the best bin's energy holds only rounding."""
EARLY = 1 / 8
"""The share of the unambiguous delays that is taken to lie before tap 0, for precursors."""
_STEPS_A_TAP = 4
_LEARNING_STEPS = 30
_MAX_KNOWN = 96
"""Sounded bins that one interpolation uses at most."""


def sounded_bins(pilots: Array) -> Array:
    """Whether each bin of `pilots` (K, ...) carries any. If none does, all count."""
    flat = pilots.reshape(len(pilots), -1)
    energy = np.vecdot(flat, flat).real
    sounded: Array = energy >= _SILENT * energy.max()
    return sounded


@dataclass(frozen=True, eq=False)
class Bins:
    """K bins in any order, of which some are `sounded`. A tap lasts 1 / `width_hz`."""

    frequencies_hz: Array
    sounded: Array

    @cached_property
    def _places(self) -> Array:
        """Each bin's number on an even grid, which may have bins that are not listed."""
        ranks = self.frequencies_hz.argsort().argsort()
        if len(ranks) < 3:
            return ranks
        spacing = np.median(np.diff(np.sort(self.frequencies_hz)))
        places = (self.frequencies_hz - self.frequencies_hz.min()) / (spacing or 1)
        on_grid = np.abs(places - places.round()).max() < 0.05 and places.max() < 2 * len(ranks)
        return places.round().astype(int) if on_grid else ranks

    @cached_property
    def count(self) -> int:
        """The bins of the whole band."""
        return int(self._places.max()) + 1

    @cached_property
    def width_hz(self) -> float:
        return float(np.ptp(self.frequencies_hz)) * self.count / max(self.count - 1, 1) or 1.0

    @cached_property
    def _steps(self) -> Array:
        steps = np.diff(np.sort(self._places[self.sounded]))
        return steps if len(steps) else np.array([self.count])

    @cached_property
    def period(self) -> float:
        """Delays this many taps apart look the same to the pilots: K / D on every D-th bin."""
        return self.count / int(np.gcd.reduce(self._steps))

    @cached_property
    def resolved_taps(self) -> int:
        """How many taps the pilots can fit at once."""
        return int(np.ceil(self.count / np.median(self._steps)))

    @property
    def is_comb(self) -> bool:
        """Whether a delay's ambiguity changes the channel in some bin."""
        return self.period < self.count

    def delays(self, steps_a_tap: int) -> Array:
        """A grid over one period of the delays, in taps."""
        grid: Array = np.arange(np.ceil(steps_a_tap * self.period)) / steps_a_tap
        return grid - round(EARLY * self.period * steps_a_tap) / steps_a_tap * self.is_comb

    def filled(self, channel: Array) -> Array:
        """`channel` (K, ...) with its other bins interpolated from the sounded ones.

        All entries share a profile of power over delay, which sparse Bayesian learning finds
        together with their noise. The rest is the LMMSE estimate for that profile.
        """
        known = channel[self.sounded].reshape(np.count_nonzero(self.sounded), -1)
        if self.sounded.all() or not known.any():
            return channel
        if len(known) > _MAX_KNOWN:
            return self._filled_in_halves(channel)
        offsets = (self.frequencies_hz - self.frequencies_hz.mean()) / self.width_hz
        atoms = np.exp(-2j * np.pi * np.outer(offsets, self.delays(_STEPS_A_TAP)))
        seen, (bins, taps) = atoms[self.sounded], (len(known), atoms.shape[1])
        sample = known @ hermitian(known) / power(known).mean(0).sum()
        profile, noise = np.full(taps, 1 / taps), 0.1
        for _ in range(_LEARNING_STEPS):
            inverse = np.linalg.inv((seen * profile) @ hermitian(seen) + noise * np.eye(bins))
            weights, found = (
                profile[:, None] * hermitian(seen) @ inverse,
                inverse @ sample @ inverse,
            )
            pull, spread = (np.vecdot(seen.T, (each @ seen).T).real for each in (found, inverse))
            profile = profile * np.maximum(pull, 0) / spread
            noise = max(noise * found.trace().real / inverse.trace().real, 1e-8)
        filled = channel.astype(complex)
        filled[~self.sounded] = (atoms[~self.sounded] @ weights @ known).reshape(
            -1, *channel.shape[1:]
        )
        return filled

    def _filled_in_halves(self, channel: Array) -> Array:
        """Each half of the band from its own bins and the other's nearest: the cost is cubic."""
        order, filled = np.argsort(self.frequencies_hz), channel.astype(complex)
        known = np.flatnonzero(self.sounded[order])
        middle, margin = len(known) // 2, _MAX_KNOWN // 8
        lower, upper = order[: known[middle + margin]], order[known[middle - margin] :]
        for part, own in ((lower, order[: known[middle]]), (upper, order[known[middle] :])):
            half = Bins(self.frequencies_hz[part], self.sounded[part]).filled(channel[part])
            filled[own] = half[np.isin(part, own)]
        return filled
