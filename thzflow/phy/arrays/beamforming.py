"""Hybrid beams for a known channel, and the rates that beams reach."""

import numpy as np

from thzflow.phy.arrays.beams import by_subarray, quantise_phases
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, hermitian, power

_FEW_ANTENNAS = 256
"""Up to here, an eigenproblem of the transmit array's size is cheap."""


def design_beams(
    channel: Array | Factors,
    chains: int,
    streams: int,
    phase_bits: int,
    *,
    rx_chains: int | None = None,
    tx_subarrays: bool = False,
    rx_subarrays: bool = False,
) -> tuple[Array, Array, Array]:
    """F_RF (N_T, R), F_BB (R, S) and W_RF (N_R, R) for a whole band, with ‖F_RF F_BB‖² = R.

    One precoder serves every bin, so it climbs Σ_k log ‖H[k] F‖², which widens it where the
    squint would leave the band's edges dark. The combiner spans where F arrives in any bin,
    and the equaliser follows the squint within that span. It has `rx_chains`, if given. At an
    end with subarrays, each chain drives its own share of the antennas.
    """
    channel = Factors.of(channel)
    rows, received = channel.rows(), channel.energies
    floor = 1e-2 * received.mean() + 1e-300
    for _ in range(6):
        scale = np.sqrt(received + floor)[:, None, None]
        wanted = _strongest_modes((rows / scale).reshape(-1, rows.shape[2]), streams)
        received = power(rows @ wanted).sum((1, 2))
    precoder = (_subarray_shifters if tx_subarrays else _phase_shifters)(wanted, chains, phase_bits)
    baseband = np.linalg.lstsq(precoder, wanted)[0]
    baseband *= np.sqrt(chains / power(precoder @ baseband).sum())
    arriving = np.hstack(channel @ (precoder @ baseband) / scale)
    shifters = _subarray_shifters if rx_subarrays else _phase_shifters
    return precoder, baseband, shifters(arriving, rx_chains or chains, phase_bits)


def _strongest_modes(rows: Array, count: int) -> Array:
    """The right singular vectors of the `count` largest values, the largest last."""
    if max(len(rows), _FEW_ANTENNAS) < rows.shape[1] and len(rows) >= count:
        return hermitian(np.linalg.svd(rows, full_matrices=False)[2][count - 1 :: -1])
    return np.linalg.eigh(hermitian(rows) @ rows)[1][:, -count:]


def _subarray_shifters(wanted: Array, chains: int, bits: int) -> Array:
    """Each chain's phases follow what is strongest in its own rows of `wanted`."""
    shares = wanted.reshape(chains, -1, wanted.shape[1])
    strongest = np.linalg.svd(shares, full_matrices=False)[0][..., :1].reshape(-1, 1)
    return by_subarray(quantise_phases(strongest, bits).repeat(chains, 1))


def _phase_shifters(wanted: Array, chains: int, bits: int) -> Array:
    """Quantised columns that span `wanted`, each aimed at what the ones before it miss."""
    columns, missed = np.empty((len(wanted), 0), complex), wanted
    for _ in range(chains):
        strongest = np.linalg.svd(missed, full_matrices=False)[0][:, :1]
        columns = np.hstack([columns, quantise_phases(strongest, bits)])
        missed = wanted - columns @ np.linalg.lstsq(columns, wanted)[0]
    return columns


def digital_rate(channel: Array, snr: float, streams: int) -> float:
    """Mean bit/s/Hz with the best precoder in each bin, for total power over noise `snr`.

    Every bin has the same power, poured over its `streams` strongest modes.
    """
    gains = np.maximum(np.linalg.svd(channel, compute_uv=False)[:, :streams] ** 2 * snr, 1e-300)
    levels = (1 + np.cumsum(1 / gains, axis=1)) / np.arange(1, gains.shape[1] + 1)
    return float(np.log2(np.maximum(levels.min(1, keepdims=True) * gains, 1)).sum(1).mean())
