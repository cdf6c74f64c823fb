"""Beams that follow the frequency, by a true-time delay in front of each group of antennas.

An antenna whose way to a source is d seconds longer needs the phase 2π f d, which a phase shifter
gives at the carrier alone. A delay of -d gives it at every frequency. A group of antennas shares
one delay, so what is left is the squint of a group (Dai et al., arXiv 2102.05211).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.beamforming import shifters_for
from thzflow.phy.arrays.beams import quantise_phases
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power, whiteners

End = tuple[AntennaArray, int, bool]
"""An array, its RF chains, and whether each chain drives a subarray of its own."""


@dataclass(frozen=True)
class DelayLines:
    """So many delays on each chain, from zero to `longest` seconds in steps of `step`.

    An end that has a chain for every antenna needs none, and gets none.
    """

    count: int
    longest: float
    step: float
    phase_bits: int

    def design(
        self,
        channel: Factors,
        directions: tuple[Directions, Directions],
        ends: tuple[End, End],
        streams: int,
        frequencies_hz: Array,
    ) -> tuple[Array, Array, Array, Array | None, Array | None]:
        """F_RF, F_BB and W_RF at the carrier, and the delays (N, R) of transmitter and receiver.

        Each chain takes the path that catches the most of what the chains before it miss of the
        channel's strongest modes. `directions` and `ends` have the receiver's first.
        """
        rx_end, tx_end = ends
        arrivals, departures = directions
        tx_array, tx_chains, tx_subarrays = tx_end
        users = tx_array.users
        own_end = (tx_array.of_one_user, tx_chains // users, tx_subarrays)
        offsets = frequencies_hz - tx_array.carrier_hz

        precoders = []
        basebands = []
        delays = []
        arriving = []
        for user, own in enumerate(channel.by_user(users)):
            modes = hermitian(np.linalg.svd(own.rows(), False).Vh[:, : streams // users])
            paths = departures if departures.user is None else departures[departures.user == user]
            shifters, seconds = self._aimed([modes], own_end, paths, offsets)
            if seconds is None:
                in_bins = np.broadcast_to(shifters, (len(offsets), *shifters.shape))
            else:
                in_bins = shifters * _turns(seconds, offsets)
                delays.append(seconds)
            baseband = _baseband(in_bins, modes)
            precoders.append(shifters)
            basebands.append(baseband)
            # A receiver's weights are conjugated, which makes its problem the transmitter's.
            arriving.append(np.linalg.svd(own @ (in_bins @ baseband), False).U.conj())

        combiner, rx_delays = self._aimed(arriving, rx_end, arrivals, offsets)
        joined = scipy.linalg.block_diag
        tx_delays = joined(*delays) if delays else None
        return joined(*precoders), joined(*basebands), combiner.conj(), tx_delays, rx_delays

    def _aimed(
        self, wanted: Sequence[Array], end: End, paths: Directions, offsets: Array
    ) -> tuple[Array, Array | None]:
        """The phases and the delays (N, R) that span each user's `wanted` (K, N, S) in each bin."""
        array, chains, subarrays = end
        modes = np.dstack(wanted)
        streams = modes.shape[2]
        if array.antennas <= chains:
            flat = [np.hstack(list(each)) for each in wanted]
            return shifters_for(flat, chains, self.phase_bits, subarrays, streams), None

        ways = array.delays(paths)
        missed = modes
        delays = np.zeros((array.antennas, chains))
        shifters = np.zeros((array.antennas, chains), complex)
        for chain in range(chains):
            own = np.arange(array.antennas)
            if subarrays:  # Chains cannot catch each other's share, so they take turns.
                own = np.split(own, chains)[chain]
                missed = modes[..., [chain % streams]]
            best = self._best(missed[:, own], ways[own], array.positions[own], array, offsets)
            shifters[own, chain], delays[own, chain] = best
            taken = (shifters * _turns(delays, offsets))[..., : chain + 1]
            missed = modes - taken @ (np.linalg.pinv(taken, 1e-6) @ modes)
        return shifters, delays

    def _best(
        self, missed: Array, ways: Array, positions: Array, array: AntennaArray, offsets: Array
    ) -> tuple[Array, Array]:
        """One chain's phases and delays, for paths whose `ways` (N, P) are in seconds."""
        delays = self._delays_for(ways, positions)
        phases = quantise_phases(np.exp(2j * np.pi * array.carrier_hz * ways), self.phase_bits)
        caught = power(hermitian(phases * _turns(delays, offsets)) @ missed).sum((0, 2))
        path = caught.argmax()

        # Other phases behind the same delays catch the further modes of a near source.
        undelayed = np.hstack(list(missed * _turns(delays[:, [path]], offsets).conj()))
        free = quantise_phases(np.linalg.svd(undelayed, False).U[:, :1], self.phase_bits)[:, 0]
        if power(free.conj() @ undelayed).sum() > caught[path]:
            return free, delays[:, path]
        return phases[:, path], delays[:, path]

    def _delays_for(self, ways: Array, positions: Array) -> Array:
        """The delays (N, P) that best even out each path's ways, one for each group of antennas."""
        groups = groups_of(positions, self.count)
        members = groups[:, None] == np.arange(groups.max() + 1)
        means = (members / members.sum(0)).T @ ways
        # Too short a range is used for the middle of the array.
        lacking = np.maximum(np.ptp(means, axis=0) - self.longest, 0)
        needed = means.max(0) - means - lacking / 2
        most_steps = np.floor(self.longest / self.step * (1 + 1e-12))
        steps = np.clip(np.round(needed / self.step), 0, most_steps)
        return np.asarray(steps[groups] * self.step)


def groups_of(positions: Array, count: int) -> Array:
    """The group of each antenna. Cuts across the longest side make the groups compact."""
    count = min(count, len(positions))
    if count == 1:
        return np.zeros(len(positions), int)
    order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
    first, rest = np.split(order, [len(order) * (count // 2) // count])
    groups = np.empty(len(order), int)
    groups[first] = groups_of(positions[first], count // 2)
    groups[rest] = groups_of(positions[rest], count - count // 2) + count // 2
    return groups


def _turns(delays: Array, offsets: Array) -> Array:
    turns: Array = np.exp(-2j * np.pi * offsets[:, None, None] * delays)
    return turns


def _baseband(precoders: Array, modes: Array) -> Array:
    """The F_BB that brings `precoders` (K, N, R) nearest to the modes, with mean ‖F‖² = R."""
    whitening = whiteners((hermitian(precoders) @ precoders).mean(0))
    caught = np.concatenate(hermitian(modes) @ precoders @ whitening)
    strongest = np.linalg.eigh(hermitian(caught) @ caught).eigenvectors[:, -modes.shape[2] :]
    baseband = whitening @ strongest
    radiated = power(precoders @ baseband).sum((1, 2)).mean()
    return np.asarray(baseband * np.sqrt(len(baseband) / radiated))
