"""The receiver's window: where it lies among the rays, and what falls outside it.

Time is in symbols. A block's symbols stay within its own window as long as the channel keeps to
taps 0 … L - 1, the guard. What arrives earlier or later spills into the neighbouring blocks.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.pulses import fold, raised_cosine, raised_cosine_spectrum
from thzflow.phy.propagation.direct import DirectWave
from thzflow.phy.propagation.rays import Rays

TAIL = 16
"""Taps to either side of a ray, within which its pulse dies away."""
_FREQUENCIES = 128
"""Points across the band, at which the power that sampling keeps is summed."""
_LEAST_SHARE = 1e-15
"""The table of a pulse's energy resolves no less."""
_SAMPLED_ANTENNAS, _MAX_SAMPLES = 8, 1 << 18
"""Antennas of each array that stand for all in a share of the power, and pairs times rays."""


@dataclass(frozen=True, eq=False)
class Window:
    """`rays` between two arrays, received in blocks of `bins` samples with a guard for `taps`.

    The guard is the block's last zeros, or with `prefixed` a cyclic prefix before it.
    """

    rays: Rays
    rx_array: AntennaArray
    tx_array: AntennaArray
    bandwidth: float
    bins: int
    taps: int
    prefixed: bool = False

    def opened_in_time(self) -> "Window":
        """The window moved up to the earliest pair of antennas, if that comes before it."""
        return self._delayed(max(-self._extent[0], 0.0))

    def aligned(self, at_centres: bool) -> "Window":
        """The strongest ray on a whole tap: the first that leaves the least power outside.

        `at_centres` takes its delay between the arrays' centres, and not where `rays` state it, and
        counts what the antennas that are furthest out put outside.
        """
        rays = self.rays
        delays = rays.delays + at_centres * self._centre_offsets
        shifts = np.arange(self.taps) - delays[self._powers.argmax()]
        moved = (
            rays.delays + shift + (self._pair_offsets if at_centres else 0) for shift in shifts
        )
        outside = [self._early_share(each) + self._late_share(each) for each in moved]
        return self._delayed(shifts[np.argmin(np.round(outside, 6))])

    def shares_outside(self) -> tuple[float, float]:
        """The shares of the rays' power, each taken alone, before tap 0 and past the guard.

        This is for the `subcarrier` model, which cuts off the first and wraps the second around.
        The whole taps that a ray takes to cross the arrays count too.
        """
        crossing = np.trunc(self._pair_offsets + max(-self._extent[0], 0.0))
        return self._early_share(self.rays.delays), self._late_share(self.rays.delays + crossing)

    def response(self, cut: int | None = None) -> "Response":
        """The taps that the antenna pairs see, up to tap `cut` or until all rays have died away.

        A response that is cut within the guard loses its precursor too, so that nothing spills.
        """
        earliest, latest = self._extent
        lead = 0 if cut and cut <= self.taps else TAIL + max(math.ceil(-earliest), 0)
        span = max(math.ceil(latest), 0) + TAIL
        rays = replace(self.rays, span=max(span, cut or 0))
        taps, _ = rays.response(self.rx_array, self.tx_array, self.bandwidth, self.bins, lead)
        taps = taps[: lead + (cut or span)]
        return Response(taps, np.arange(len(taps)) - lead, self.bins, self.taps, self._filled)

    def sampled_share(self, cut: int | None = None) -> float:
        """The share of the rays' power, each taken alone, that the taps of `response` hold.

        Sampling adds each frequency to its alias, which a delay of τ turns by 2πτ against it. So a
        flat ray keeps 1 - β (1 - cos 2πτ) / 4 of its power. Each pair of antennas has its own τ,
        and the mean turn splits into one for each end.
        """
        rays = self.rays
        above = (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        offsets = np.concatenate([above, above - 1])
        edge = (1 + rays.rolloff) / 2
        frequencies = self.rx_array.carrier_hz + np.clip(offsets, -edge, edge) * self.bandwidth
        gains = rays.amplitude(frequencies)
        pulse = raised_cosine_spectrum(offsets, rays.rolloff)[:, None]
        arriving = np.sum(power(gains) * pulse)
        if not arriving:
            return 1.0
        rx, tx = (np.exp(-2j * np.pi * delays).mean(0) for delays in self._antenna_delays)
        turns = rx * tx * np.exp(-2j * np.pi * rays.delays)
        upper, lower = np.split(gains * pulse, 2)
        sampled = power(upper) + power(lower) + 2 * (upper * lower.conj() * turns).real
        share = sampled.sum() / arriving
        if cut:
            delays = rays.delays + self._pair_offsets
            outside = self._late_share(delays + self.taps - cut)  # What is past the cut
            if cut <= self.taps:
                outside += self._early_share(delays)
            share *= max(1 - outside, _LEAST_SHARE)
        return float(share)

    def kept(self) -> Array:
        """The share of each ray's symbols that arrive within their own block."""
        return _kept(self.rays.delays + self._centre_offsets, self._filled, self.taps)

    @property
    def _filled(self) -> int:
        """The samples of a window that a block's symbols fill."""
        return self.bins if self.prefixed else self.bins - self.taps + 1

    def _delayed(self, shift: float) -> "Window":
        rays = self.rays
        span = rays.span + max(math.ceil(shift), 0)
        return replace(self, rays=replace(rays, delays=rays.delays + shift, span=span))

    @cached_property
    def _powers(self) -> Array:
        powers: Array = power(self.rays.amplitude(np.array([self.rx_array.carrier_hz]))[0])
        return powers

    @cached_property
    def _antenna_delays(self) -> tuple[Array, Array]:
        """What each antenna adds to each ray's delay, in rising order: (N_R, P) and (N_T, P)."""
        ends = zip((self.rx_array, self.tx_array), self.rays.ends, strict=True)
        rx, tx = (np.sort(array.delays(end), axis=0) * self.bandwidth for array, end in ends)
        return rx, tx

    @cached_property
    def _centre_offsets(self) -> Array:
        """What the arrays' centres add to each ray's delay."""
        arrivals, departures = self.rays.ends
        seconds = self.rx_array.centre_delays(arrivals) + self.tx_array.centre_delays(departures)
        offsets: Array = self.rays.offsets + seconds * self.bandwidth
        return offsets

    @cached_property
    def _pair_offsets(self) -> Array:
        """The same for evenly spread pairs of antennas, (pairs, P). Many rays need fewer pairs."""
        most = max(min(_SAMPLED_ANTENNAS, math.isqrt(_MAX_SAMPLES // len(self.rays.delays))), 1)
        rx, tx = (_group_means(len(each), most) @ each for each in self._antenna_delays)
        pairs: Array = (rx[:, None] + tx).reshape(-1, rx.shape[1]) + self.rays.offsets
        return pairs

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """The earliest and the latest arrival at any pair of antennas."""
        rays, (rx, tx) = self.rays, self._antenna_delays
        limits = rx[[0, -1]] + tx[[0, -1]]
        if rays.direct is not None:
            arrival, departure = (end[rays.direct : rays.direct + 1] for end in rays.ends)
            arrays = self.rx_array, self.tx_array
            delays = DirectWave.between(arrays, (arrival, departure), np.empty(0)).delays
            limits[:, rays.direct] = delays.min() * self.bandwidth, delays.max() * self.bandwidth
        limits += rays.delays + rays.offsets
        return limits.min(), limits.max()

    def _early_share(self, delays: Array) -> float:
        return self._late_share(self.taps - 1 - delays)  # The pulse is symmetric.

    def _late_share(self, delays: Array) -> float:
        rolloff = self.rays.rolloff
        # Sampled off its peak, a raised cosine has less energy.
        energy = self._powers * (1 - rolloff / 2 * np.sin(np.pi * delays) ** 2)
        late = np.interp(delays - self.taps, *_share_from_tap_0(rolloff), left=0, right=1)
        return float((late * energy).sum() / (energy.sum() or 1))


@dataclass(frozen=True, eq=False)
class Response:
    """A channel's `taps` (lags, N_R, N_T), for blocks of `bins` samples and a `guard` of taps."""

    taps: Array
    lags: Array
    bins: int
    guard: int
    filled: int
    """The samples of a window that a block's symbols fill"""

    @cached_property
    def _profile(self) -> Array:
        profile: Array = power(self.taps).mean((1, 2))
        return profile

    @property
    def gain(self) -> float:
        """The mean power gain between two antennas, wherever in time it falls."""
        return float(self._profile.sum())

    def channel(self) -> Array:
        """The H[k] that best explains a block's samples by its own symbols, (K, N_R, N_T).

        Each tap counts with the share of the symbols that it leaves within the block.
        """
        weights = _kept(self.lags, self.filled, self.guard)[:, None, None]
        return fold(self.taps * weights, self.bins, int(self.lags[0]))

    def shares_outside(self) -> tuple[float, float]:
        """The shares of the power before tap 0 and past the guard."""
        return self._share(self.lags < 0), self._share(self.lags >= self.guard)

    def interference(self) -> float:
        """The share of the received power that `channel` cannot explain."""
        return self._share(1 - _kept(self.lags, self.filled, self.guard) ** 2)

    def convolve(self, blocks: Array) -> Array:
        """A frame (blocks, K, N_T) as one stream through the taps. It ends where the frame does."""
        stream = blocks.reshape(-1, blocks.shape[2])
        length = len(stream)
        arriving = np.zeros((length, self.taps.shape[1]), complex)
        for lag, tap in zip(self.lags, self.taps, strict=True):
            if abs(lag) < length:
                sent = stream[max(-lag, 0) : length - max(lag, 0)]
                arriving[max(lag, 0) : length + min(lag, 0)] += sent @ tap.T
        return arriving.reshape(*blocks.shape[:2], -1)

    def _share(self, weights: Array) -> float:
        return float(self._profile @ weights / (self.gain or 1))


@cache
def _group_means(antennas: int, most: int) -> Array:
    """The matrix that takes the means of up to `most` equal runs of antennas."""
    groups = np.arange(antennas) * min(antennas, most) // antennas
    members = groups == np.arange(groups[-1] + 1)[:, None]
    means: Array = members / members.sum(1, keepdims=True)
    return means


def _kept(lags: Array, filled: int, taps: int) -> Array:
    """The share of a block's `filled` samples that each lag leaves within its window."""
    outside = np.maximum(-lags, lags - (taps - 1))
    kept: Array = np.clip(1 - outside / filled, 0, 1)
    return kept


@cache
def _share_from_tap_0(rolloff: float) -> tuple[Array, Array]:
    """A table: delays around 0, and the share of a pulse's energy in taps 0 and later."""
    delays, taps = np.linspace(-TAIL, TAIL, 128 * TAIL + 1), np.arange(-3 * TAIL, 3 * TAIL)
    energy = raised_cosine(taps[:, None] - delays, rolloff) ** 2
    return delays, (energy[taps >= 0].sum(0) / energy.sum(0)).round(15)
