"""Hybrid beams for a known channel, and the rates that beams reach."""

from collections.abc import Sequence

import numpy as np
import scipy

from thzflow.phy.arrays.beams import by_subarray, quantise_phases
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power

_FEW_ANTENNAS = 256
"""Up to here, an eigenproblem of the transmit array's size is cheap."""
_CLIMBS = 6
"""Times that the bins are weighed anew, by what the last precoder left them."""
_PRECEDENCE = 0.99
"""The weight of each mode against the next stronger one: just enough to settle their order."""


def design_beams(
    channel: Array | Factors,
    chains: int,
    streams: int,
    phase_bits: int,
    *,
    rx_chains: int | None = None,
    tx_subarrays: bool = False,
    rx_subarrays: bool = False,
    users: int = 1,
) -> tuple[Array, Array, Array]:
    """F_RF (N_T, R), F_BB (R, S) and W_RF (N_R, R) for a whole band, with ‖F_RF F_BB‖² = R.

    One precoder serves every bin, so it climbs Σ_k log ‖H[k] F‖², which widens it where the
    squint would leave the band's edges dark. The combiner spans where F arrives in any bin,
    and the equaliser follows the squint within that span. It has `rx_chains`, if given. At an
    end with subarrays, each chain drives its own share of the antennas.

    Several `users` share the chains and the streams equally. Each steers for itself, and the
    receiver's chains serve them in turn.
    """
    precoders = []
    basebands = []
    arriving = []
    for own in Factors.of(channel).by_user(users):
        precoder, baseband, arrives = _precoder(
            own, chains // users, streams // users, phase_bits, tx_subarrays
        )
        precoders.append(precoder)
        basebands.append(baseband)
        arriving.append(arrives)
    combiner = shifters_for(arriving, rx_chains or chains, phase_bits, rx_subarrays, streams)
    return scipy.linalg.block_diag(*precoders), scipy.linalg.block_diag(*basebands), combiner


def _precoder(
    channel: Factors, chains: int, streams: int, bits: int, subarrays: bool
) -> tuple[Array, Array, Array]:
    """One user's F_RF and F_BB, and what arrives of them in all bins, side by side."""
    rows = channel.rows()
    received = channel.energies
    floor = 1e-2 * received.mean() + 1e-300
    for _ in range(_CLIMBS):
        scale = np.sqrt(received + floor)[:, None, None]
        wanted = _strongest_modes((rows / scale).reshape(-1, rows.shape[2]), streams)
        received = power(rows @ wanted).sum((1, 2))
    aims = wanted
    if not subarrays:
        # The modes all have unit norm, so rounding would choose which the first chain aims at.
        aims = wanted * _PRECEDENCE ** np.arange(streams)[::-1]
    precoder = shifters_for([aims], chains, bits, subarrays, streams)
    baseband = np.linalg.lstsq(precoder, wanted)[0]
    baseband *= np.sqrt(chains / power(precoder @ baseband).sum())
    return precoder, baseband, np.hstack(channel @ (precoder @ baseband) / scale)


def _strongest_modes(rows: Array, count: int) -> Array:
    """The right singular vectors of the `count` largest values, the largest last."""
    if max(len(rows), _FEW_ANTENNAS) < rows.shape[1] and len(rows) >= count:
        return hermitian(np.linalg.svd(rows, full_matrices=False)[2][count - 1 :: -1])
    return np.linalg.eigh(hermitian(rows) @ rows)[1][:, -count:]


def shifters_for(
    wanted: Sequence[Array], chains: int, bits: int, subarrays: bool, streams: int
) -> Array:
    """Quantised columns that span each user's `wanted` (N, C), each aimed at what is still missed.

    The first chains, one for each of the `streams`, serve the users in turn. With `subarrays`
    all do, and each follows what is strongest in its own rows.
    """
    if subarrays:
        turns = (np.split(wanted[chain % len(wanted)], chains)[chain] for chain in range(chains))
        strongest = np.vstack([_strongest_column(each) for each in turns])
        return by_subarray(quantise_phases(strongest, bits).repeat(chains, 1))
    columns = np.empty((len(wanted[0]), 0), complex)
    missed = list(wanted)
    for chain in range(chains):
        aim = missed[chain % len(missed)] if chain < streams else np.hstack(missed)
        column = _strongest_column(aim)
        if streams > len(wanted):
            column = _with_settled_phase(column)
        columns = np.hstack([columns, quantise_phases(column, bits)])
        missed = [each - columns @ np.linalg.lstsq(columns, each)[0] for each in wanted]
    return columns


def _strongest_column(matrix: Array) -> Array:
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :1]


def _with_settled_phase(column: Array) -> Array:
    """The column turned so that its first large entry is real.

    Among a user's several modes, rounding sets a singular vector's phase, and with it the steps
    that the phase shifters take.
    """
    sizes = np.abs(column[:, 0])
    first = np.flatnonzero(sizes >= sizes.max() / np.pi)[0]
    turned: Array = column * np.exp(-1j * np.angle(column[first, 0]))
    return turned


def digital_rate(channel: Array, snr: float, streams: int) -> float:
    """Mean bit/s/Hz with the best precoder in each bin, for total power over noise `snr`.

    Every bin has the same power, poured over its `streams` strongest modes.
    """
    gains = np.maximum(np.linalg.svd(channel, compute_uv=False)[:, :streams] ** 2 * snr, 1e-300)
    levels = (1 + np.cumsum(1 / gains, axis=1)) / np.arange(1, gains.shape[1] + 1)
    return float(np.log2(np.maximum(levels.min(1, keepdims=True) * gains, 1)).sum(1).mean())
