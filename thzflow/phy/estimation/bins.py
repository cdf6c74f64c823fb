"""Which bins the pilots sound, and what that leaves open about the others."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thzflow.phy.linalg import Array, hermitian, power

_SILENT = 1e-6
"""A bin whose pilots have less than this share of the best bin's energy holds only rounding."""
EARLY = 1 / 8
"""The share of the unambiguous delays that is taken to lie before tap 0, for precursors."""
_STEPS_A_TAP = 4
_LEARNING_STEPS = 29
_FIRST_NOISE = 0.1
_LEAST_NOISE = 1e-8
"""Both against the channel's power. The floor keeps the covariance invertible."""
_OVERFIT = 4
"""A profile that is learned from the same few bins promises about this much too small an error."""
_EVEN = 1e-3
"""Bins that are within this share of their spacing from an even grid count as on it."""
_FEW_BINS = 32
"""Up to so many, a matrix is faster than an FFT."""
_MAX_KNOWN = 96
"""Sounded bins that one interpolation uses at most."""


def sounded_bins(pilots: Array) -> Array:
    """Whether each bin of `pilots` (K, ...) carries any. If none does, all count."""
    flat = pilots.reshape(len(pilots), -1)
    energy = np.vecdot(flat, flat).real
    sounded: Array = energy >= _SILENT * energy.max()
    return sounded


class Interpolated(NamedTuple):
    """A channel in all K bins."""

    values: Array
    """(K, ...)"""
    variances: Array
    """(K,): what interpolating adds to one entry's error. It is zero in the sounded bins."""


@dataclass(frozen=True, eq=False)
class Bins:
    """K bins in any order, of which some are `sounded`. A tap lasts 1 / `width_hz`."""

    frequencies_hz: Array
    """(K,)"""
    sounded: Array
    """(K,): whether each bin has pilots"""

    @cached_property
    def _numbers(self) -> Array:
        """Each bin's number on an even grid, which may have bins that are not listed: (K,)."""
        ranks = self.frequencies_hz.argsort().argsort()
        if len(ranks) < 3:
            return ranks
        spacing = np.median(np.diff(np.sort(self.frequencies_hz)))
        numbers = (self.frequencies_hz - self.frequencies_hz.min()) / (spacing or 1)
        evenly_spaced = np.abs(numbers - numbers.round()).max() < 0.05
        if evenly_spaced and numbers.max() < 2 * len(ranks):
            return np.asarray(numbers.round().astype(int))
        return ranks

    @cached_property
    def count(self) -> int:
        """The bins of the whole band."""
        return int(self._numbers.max()) + 1

    @cached_property
    def width_hz(self) -> float:
        """The width of the whole band. One bin alone has no spacing, and counts as 1 Hz."""
        span = float(np.ptp(self.frequencies_hz))
        if span == 0:
            return 1.0
        return span * self.count / max(self.count - 1, 1)

    @cached_property
    def _pilot_spacings(self) -> Array:
        """In bins, from each sounded bin to the next."""
        spacings = np.diff(np.sort(self._numbers[self.sounded]))
        if not len(spacings):
            return np.array([self.count])
        return spacings

    @cached_property
    def period(self) -> float:
        """Delays this many taps apart look the same to the pilots: K / D on every D-th bin."""
        return self.count / int(np.gcd.reduce(self._pilot_spacings))

    @cached_property
    def resolved_taps(self) -> int:
        """How many taps the pilots can fit at once."""
        return int(np.ceil(self.count / np.median(self._pilot_spacings)))

    @property
    def is_comb(self) -> bool:
        """Whether a delay's ambiguity changes the channel in some bin."""
        return self.period < self.count

    def delays(self, steps_a_tap: int) -> Array:
        """A grid over one period of the delays, in taps."""
        grid: Array = np.arange(np.ceil(steps_a_tap * self.period)) / steps_a_tap
        if self.is_comb:
            grid -= round(EARLY * self.period * steps_a_tap) / steps_a_tap
        return grid

    @cached_property
    def _earliest_path(self) -> float:
        """In taps. It keeps clear of the whole taps, where a guard starts and ends."""
        if not self.is_comb:
            return 0.0
        early = EARLY * self.period
        return -max(early - 0.5, min(early, 0.5))

    def path_delays(self, steps_a_tap: int) -> Array:
        """Like `delays`, for the peak of a pulse. That comes later than its precursor."""
        steps = np.arange(np.ceil(steps_a_tap * self.period))
        grid: Array = (steps + round(self._earliest_path * steps_a_tap)) / steps_a_tap
        return grid

    def wrapped(self, delays: Array) -> Array:
        """`delays` in taps, with those in the band's last half tap put just before tap 0."""
        return np.where(delays > self.count - 0.5, delays - self.count, delays)

    def tap_powers(self, values: Array) -> Array:
        """|Σ_k values[k] exp(-j2π ν_k l)|² at the taps l = 0 … `count` - 1.

        The sum is over the S sounded bins: (..., S, columns) -> (..., taps, columns).
        """
        if self._tap_atoms is not None:
            return power(self._tap_atoms @ values)
        on_grid = np.zeros((*values.shape[:-2], self.count, values.shape[-1]), complex)
        on_grid[..., self._numbers[self.sounded], :] = values
        return power(np.fft.fft(on_grid, axis=-2))

    @cached_property
    def _tap_atoms(self) -> Array | None:
        """exp(-j2π ν_k l), (taps, S), or None where an FFT does the same in less time."""
        offsets = (self.frequencies_hz - self.frequencies_hz.min()) / self.width_hz
        is_even = np.abs(offsets * self.count - self._numbers).max() < _EVEN
        if is_even and self.count > _FEW_BINS:
            return None
        atoms: Array = np.exp(-2j * np.pi * np.outer(np.arange(self.count), offsets[self.sounded]))
        return atoms

    def filled(self, channel: Array) -> Array:
        """`channel` (K, ...) with its other bins interpolated from the sounded ones."""
        return self.interpolated(channel).values

    def interpolated(self, channel: Array) -> Interpolated:
        """The same, with the error that interpolating adds.

        All entries share a profile of power over delay, which sparse Bayesian learning finds
        together with their noise. The rest is the LMMSE estimate for that profile.
        """
        variances = np.zeros(len(channel))
        if self.sounded.all():
            return Interpolated(channel, variances)
        known = channel[self.sounded].reshape(np.count_nonzero(self.sounded), -1)
        largest = float(np.abs(known).max(initial=0))
        if largest < np.finfo(float).tiny:
            return Interpolated(channel, variances)
        if len(known) > _MAX_KNOWN:
            return self._interpolated_in_halves(channel)
        offsets = (self.frequencies_hz - self.frequencies_hz.mean()) / self.width_hz
        atoms = np.exp(-2j * np.pi * np.outer(offsets, self.delays(_STEPS_A_TAP)))
        # A sparse estimate of noise alone can be so faint that its square would round to zero.
        scaled = known.astype(complex) / largest
        profile, noise = _learned_profile(atoms[self.sounded], scaled)

        with_known = (atoms * profile) @ hermitian(atoms[self.sounded])
        covariance = with_known[self.sounded] + noise * np.eye(len(known))
        between = with_known[~self.sounded]
        weights = hermitian(np.linalg.solve(covariance, hermitian(between)))
        filled = channel.astype(complex)
        filled[~self.sounded] = (weights @ known).reshape(-1, *channel.shape[1:])
        left = profile.sum() - np.vecdot(between, weights).real
        variances[~self.sounded] = np.clip(_OVERFIT * left, 0, 1) * power(known).mean()
        return Interpolated(filled, variances)

    def _interpolated_in_halves(self, channel: Array) -> Interpolated:
        """Each half of the band from its own bins and the other's nearest: the cost is cubic."""
        order = np.argsort(self.frequencies_hz)
        known = np.flatnonzero(self.sounded[order])
        middle = len(known) // 2
        margin = _MAX_KNOWN // 8
        whole = Interpolated(channel.astype(complex), np.zeros(len(channel)))

        def fill(own: Array, used: Array) -> None:
            half = Bins(self.frequencies_hz[used], self.sounded[used]).interpolated(channel[used])
            is_own = np.isin(used, own)
            whole.values[own] = half.values[is_own]
            whole.variances[own] = half.variances[is_own]

        fill(own=order[: known[middle]], used=order[: known[middle + margin]])
        fill(own=order[known[middle] :], used=order[known[middle - margin] :])
        return whole


def _learned_profile(atoms: Array, known: Array) -> tuple[Array, float]:
    """The power at each delay (delays,) and that of the noise, both against the channel's.

    `known` (bins, entries) is the channel in some bins, and `atoms` (bins, delays) each delay's
    response there.
    """
    bins, delays = atoms.shape
    sample_covariance = known @ hermitian(known) / power(known).mean(0).sum()
    profile = np.full(delays, 1 / delays)
    noise = _FIRST_NOISE
    for _ in range(_LEARNING_STEPS):
        inverse = np.linalg.inv((atoms * profile) @ hermitian(atoms) + noise * np.eye(bins))
        # MacKay's update: each variance grows by the power found over the power expected.
        whitened = inverse @ sample_covariance @ inverse
        found = np.vecdot(atoms.T, (whitened @ atoms).T).real
        expected = np.vecdot(atoms.T, (inverse @ atoms).T).real
        profile = profile * np.maximum(found, 0) / expected
        noise = max(noise * whitened.trace().real / inverse.trace().real, _LEAST_NOISE)
    return profile, noise
