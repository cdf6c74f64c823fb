"""Hybrid beams for a known channel, and the rates that beams reach."""

import numpy as np

from thzflow.phy.arrays.line import quantise_phases
from thzflow.phy.linalg import Array, hermitian, power


def design_beams(
    channel: Array, chains: int, streams: int, phase_bits: int
) -> tuple[Array, Array, Array]:
    """F_RF (N_T, R), F_BB (R, S) and W_RF (N_R, R) for a whole band, with ‖F_RF F_BB‖² = R.

    One precoder serves every bin, so it climbs Σ_k log ‖H[k] F‖², which widens it where the
    squint would leave the band's edges dark. The combiner spans where F arrives in any bin,
    and the equaliser follows the squint within that span.
    """
    floor = 1e-2 * power(channel).sum((1, 2)).mean() + 1e-300
    received = power(channel).sum((1, 2))
    for _ in range(6):
        weighted = channel / np.sqrt(received + floor)[:, None, None]
        stacked = weighted.reshape(-1, channel.shape[2])
        wanted = np.linalg.eigh(hermitian(stacked) @ stacked)[1][:, -streams:]
        received = power(channel @ wanted).sum((1, 2))
    precoder = _phase_shifters(wanted, chains, phase_bits)
    baseband = np.linalg.lstsq(precoder, wanted)[0]
    baseband *= np.sqrt(chains / power(precoder @ baseband).sum())
    arriving = np.hstack(weighted @ (precoder @ baseband))
    return precoder, baseband, _phase_shifters(arriving, chains, phase_bits)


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
