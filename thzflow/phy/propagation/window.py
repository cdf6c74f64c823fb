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
from thzflow.phy.propagation.direct import DirectPath
from thzflow.phy.propagation.rays import Rays

TAIL = 16
"""Taps to either side of a ray, within which its pulse dies away."""
_FREQUENCIES = 128
"""Points across the band, at which the power that sampling keeps is summed."""
_LEAST_SHARE = 1e-15
"""The table of a pulse's energy resolves no less."""
_SAMPLED_ANTENNAS = 8
"""Antennas of each array that stand for all in a share of the power."""
_MAX_SAMPLES = 1 << 18
"""Pairs of those antennas times rays, to bound the work."""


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
        return self._delayed(self._head_start)

    def aligned(self, at_centres: bool) -> "Window":
        """The strongest ray on a whole tap: the first that leaves the least power outside.

        `at_centres` takes its delay between the arrays' centres, and not where `rays` state it, and
        counts what the antennas that are furthest out put outside.
        """
        delays = self.rays.delays
        at_pairs = self.rays.delays
        if at_centres:
            delays = delays + self._centre_offsets
            at_pairs = at_pairs + self._pair_offsets
        shifts = np.arange(self.taps) - delays[self._powers.argmax()]
        outside = []
        for shift in shifts:
            moved = at_pairs + shift
            outside.append(self._early_share(moved) + self._late_share(moved))
        return self._delayed(shifts[np.argmin(np.round(outside, 6))])

    def shares_outside(self) -> tuple[float, float]:
        """The shares of the rays' power, each taken alone, before tap 0 and past the guard.

        This is for the `subcarrier` model, which cuts off the first and wraps the second around.
        The whole taps that a ray takes to cross the arrays count too.
        """
        crossing = np.trunc(self._pair_offsets + self._head_start)
        early = self._early_share(self.rays.delays)
        late = self._late_share(self.rays.delays + crossing)
        return early, late

    def response(self, cut: int | None = None) -> "Response":
        """The taps that the antenna pairs see, up to tap `cut` or until all rays have died away.

        A response that is cut within the guard loses its precursor too, so that nothing spills.
        """
        earliest, latest = self._extent
        lead = TAIL + max(math.ceil(-earliest), 0)
        if cut and cut <= self.taps:
            lead = 0
        span = max(math.ceil(latest), 0) + TAIL
        rays = replace(self.rays, span=max(span, cut or 0))
        taps, _ = rays.response(self.rx_array, self.tx_array, self.bandwidth, self.bins, lead)
        taps = taps[: lead + (cut or span)]
        lags = np.arange(len(taps)) - lead
        return Response(taps, lags, bins=self.bins, guard=self.taps, filled=self._filled)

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
        rx_turns = np.exp(-2j * np.pi * self._rx_delays).mean(0)
        tx_turns = np.exp(-2j * np.pi * self._tx_delays).mean(0)
        turns = rx_turns * tx_turns * np.exp(-2j * np.pi * rays.delays)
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
        """The share of each ray's symbols that arrive within their own block, (P,)."""
        return _kept(self.rays.delays + self._centre_offsets, self._filled, self.taps)

    @property
    def _filled(self) -> int:
        """The samples of a window that a block's symbols fill."""
        if self.prefixed:
            return self.bins
        return self.bins - self.taps + 1

    @property
    def _head_start(self) -> float:
        """How long before tap 0 the earliest pair of antennas receives, or else zero."""
        earliest, _ = self._extent
        return max(-earliest, 0.0)

    def _delayed(self, shift: float) -> "Window":
        rays = self.rays
        span = rays.span + max(math.ceil(shift), 0)
        return replace(self, rays=replace(rays, delays=rays.delays + shift, span=span))

    @cached_property
    def _powers(self) -> Array:
        """Each ray's power at the carrier, (P,)."""
        powers: Array = power(self.rays.amplitude(np.array([self.rx_array.carrier_hz]))[0])
        return powers

    @cached_property
    def _rx_delays(self) -> Array:
        """What each receive antenna adds to each ray's delay, in rising order, (N_R, P)."""
        arrivals, _ = self.rays.ends
        delays: Array = np.sort(self.rx_array.delays(arrivals), axis=0) * self.bandwidth
        return delays

    @cached_property
    def _tx_delays(self) -> Array:
        """The same for each transmit antenna, (N_T, P)."""
        _, departures = self.rays.ends
        delays: Array = np.sort(self.tx_array.delays(departures), axis=0) * self.bandwidth
        return delays

    @cached_property
    def _centre_offsets(self) -> Array:
        """What the arrays' centres add to each ray's delay, (P,)."""
        arrivals, departures = self.rays.ends
        seconds = self.rx_array.centre_delays(arrivals) + self.tx_array.centre_delays(departures)
        offsets: Array = self.rays.offsets + seconds * self.bandwidth
        return offsets

    @cached_property
    def _pair_offsets(self) -> Array:
        """The same for evenly spread pairs of antennas, (pairs, P). Many rays need fewer pairs."""
        affordable = math.isqrt(_MAX_SAMPLES // len(self.rays.delays))
        most = max(min(_SAMPLED_ANTENNAS, affordable), 1)
        rx = _group_means(len(self._rx_delays), most) @ self._rx_delays
        tx = _group_means(len(self._tx_delays), most) @ self._tx_delays
        pairs: Array = (rx[:, None] + tx).reshape(-1, rx.shape[1]) + self.rays.offsets
        return pairs

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """The earliest and the latest arrival at any pair of antennas."""
        rays = self.rays
        earliest = self._rx_delays[0] + self._tx_delays[0]
        latest = self._rx_delays[-1] + self._tx_delays[-1]
        if rays.direct is not None:
            arrivals, departures = rays.ends
            one = slice(rays.direct, rays.direct + 1)
            path = DirectPath.between(self.rx_array, self.tx_array, arrivals[one], departures[one])
            delays = path.delays()
            earliest[rays.direct] = delays.min() * self.bandwidth
            latest[rays.direct] = delays.max() * self.bandwidth
        stated = rays.delays + rays.offsets
        return (earliest + stated).min(), (latest + stated).max()

    def _early_share(self, delays: Array) -> float:
        return self._late_share(self.taps - 1 - delays)  # The pulse is symmetric.

    def _late_share(self, delays: Array) -> float:
        """The share of the power past the guard, for rays at `delays`, (P,) or (pairs, P)."""
        rolloff = self.rays.rolloff
        # Sampled off its peak, a raised cosine has less energy.
        energy = self._powers * (1 - rolloff / 2 * np.sin(np.pi * delays) ** 2)
        table_delays, table_shares = _share_from_tap_0(rolloff)
        late = np.interp(delays - self.taps, table_delays, table_shares, left=0, right=1)
        return float((late * energy).sum() / (energy.sum() or 1))


@dataclass(frozen=True, eq=False)
class Response:
    """A channel's `taps` (lags, N_R, N_T), for blocks of `bins` samples and a `guard` of taps."""

    taps: Array
    lags: Array
    """(lags,): the delay of each tap, in rising order"""
    bins: int
    guard: int
    filled: int
    """The samples of a window that a block's symbols fill"""

    @cached_property
    def _profile(self) -> Array:
        """Each tap's mean power between two antennas, (lags,)."""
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
        return arriving.reshape(len(blocks), blocks.shape[1], -1)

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
    delays = np.linspace(-TAIL, TAIL, 128 * TAIL + 1)
    taps = np.arange(-3 * TAIL, 3 * TAIL)
    energy = raised_cosine(taps[:, None] - delays, rolloff) ** 2
    shares = energy[taps >= 0].sum(0) / energy.sum(0)
    return delays, shares.round(15)
