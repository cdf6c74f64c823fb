"""Equalisers in the frequency domain, for zero-padded blocks and for OFDM."""

import numpy as np

from thzflow.phy.factors import Factors, in_parts
from thzflow.phy.linalg import Array, chunks, hermitian, power

_LONG_BLOCK, _MAX_CONDITION = 64, 1e9


def block_channels(rows: Array, channel: Array | Factors, precoders: Array) -> Array:
    """rows[d] · H[k] · precoders[d], the channel that each block's streams see: (D, K, R, S)."""
    channel, (blocks, chains, _) = Factors.of(channel), rows.shape
    seen = np.zeros((blocks, channel.shape[0], chains, precoders.shape[2]), complex)
    for bins, part in in_parts(channel, blocks * chains * channel.rx.shape[2]):
        if part.rx.size:
            count, paths = len(part.rx), part.rx.shape[2]
            rx = (rows.reshape(blocks * chains, -1) @ part.rx).reshape(count, blocks, chains, paths)
            tx = precoders.swapaxes(1, 2).reshape(-1, precoders.shape[1]) @ part.tx.conj()
            tx = tx.reshape(count, blocks, -1, paths).swapaxes(2, 3)
            seen[:, bins] = (rx @ tx).swapaxes(0, 1)
        if part.rest is not None:
            seen[:, bins] += _through_matrices(rows, part.rest[:], precoders)
    return seen


def _through_matrices(rows: Array, channel: Array, precoders: Array) -> Array:
    (blocks, _, streams), (bins, antennas, _) = precoders.shape, channel.shape
    beams = precoders.swapaxes(1, 2).reshape(blocks * streams, -1)
    arriving = beams @ channel.reshape(bins * antennas, -1).T
    seen: Array = arriving.reshape(blocks, streams * bins, antennas) @ rows.swapaxes(1, 2)
    return seen.reshape(blocks, streams, bins, -1).transpose(0, 2, 3, 1)


def equalise(
    outputs: Array,
    channels: Array,
    symbols: int,
    zero_forcing: bool = False,
    uncertainty: Array | None = None,
) -> tuple[Array, Array]:
    """Unbiased estimates of each block's symbols (D, N_p, S), and the variance of their errors.

    `outputs` (D, K, R) have unit white noise, and `channels` are (D, K, R, S). The K bins are
    solved together for the N_p symbols before the known zeros, so a null in one bin does no harm.
    `uncertainty` (D, K, S, S) is Ξ, the expected HᴴH of the channel's error.
    """
    blocks, bins, _, streams = channels.shape
    gram = hermitian(channels) @ channels
    if uncertainty is not None:
        gram = gram + uncertainty
    matched = np.einsum("dkrs,dkr->dks", channels.conj(), outputs)
    matched = np.fft.ifft(matched, axis=1, norm="ortho")[:, :symbols]

    # Zero forcing keeps a trace of a ridge, for channels with fewer dimensions than streams.
    floor = 1e-13 * symbols * np.einsum("dkss->d", gram).real / bins + 1e-100
    ridge = floor if zero_forcing else np.maximum(floor, 1.0)
    gram = gram + ridge[:, None, None, None] * np.eye(streams)
    estimates, error = np.empty(matched.shape, complex), np.empty(matched.shape)
    for part in chunks(blocks, (bins * streams) ** 2):
        solve = _by_guard if _suits_guard(gram[part], symbols) else _directly
        estimates[part], error[part] = solve(gram[part], matched[part])
    gain = np.maximum(1 - ridge[:, None, None] * error, 1e-12)
    return estimates / gain, error / gain


def equalise_bins(
    outputs: Array, channels: Array, zero_forcing: bool = False, uncertainty: Array | None = None
) -> tuple[Array, Array]:
    """The same for OFDM, where each bin is a block of one symbol: both (D, K, S)."""
    xi = None if uncertainty is None else uncertainty.reshape(-1, 1, *uncertainty.shape[2:])
    apart = (each.reshape(-1, 1, *each.shape[2:]) for each in (outputs, channels))
    symbols, variances = equalise(next(apart), next(apart), 1, zero_forcing, xi)
    return symbols.reshape(*outputs.shape[:2], -1), variances.reshape(*outputs.shape[:2], -1)


def _directly(gram: Array, matched: Array) -> tuple[Array, Array]:
    """A⁻¹ · matched and A⁻¹'s diagonal. A is the symbols' corner of the circulant of `gram`."""
    symbols = np.arange(matched.shape[1])
    inverse = np.linalg.inv(_circulant_part(np.fft.ifft(gram, axis=1), symbols, symbols))
    solved = inverse @ matched.reshape(len(matched), -1, 1)
    return solved.reshape(matched.shape), np.einsum("dii->di", inverse).real.reshape(matched.shape)


def _by_guard(gram: Array, matched: Array) -> tuple[Array, Array]:
    """The same from the whole circulant's inverse B, less what the guard's known zeros take away.

    A⁻¹ = B₁₁ - B₁₂ B₂₂⁻¹ B₂₁, with 1 the symbols and 2 the guard.
    """
    (blocks, symbols, _), bins = matched.shape, gram.shape[1]
    inverse = np.linalg.inv(gram)
    free = np.fft.ifft((inverse @ np.fft.fft(matched, bins, axis=1)[..., None])[..., 0], axis=1)
    lags, (own, guard) = np.fft.ifft(inverse, axis=1), np.split(np.arange(bins), [symbols])
    cross = _circulant_part(lags, own, guard)
    weights = cross @ np.linalg.inv(_circulant_part(lags, guard, guard))
    pinned = weights @ free[:, symbols:].reshape(blocks, cross.shape[2], 1)
    error = np.einsum("dss->ds", lags[:, 0]).real[:, None]
    error = error - np.vecdot(cross, weights).real.reshape(matched.shape)
    return free[:, :symbols] - pinned.reshape(matched.shape), error


def _suits_guard(gram: Array, symbols: int) -> bool:
    """Whether `_by_guard` is the faster, and loses few digits to its subtraction."""
    _, bins, streams, _ = gram.shape
    if symbols * streams < _LONG_BLOCK or 2 * symbols < bins:
        return False
    values = np.linalg.eigvalsh(gram)
    return bool((values.max((1, 2)) < _MAX_CONDITION * values.min((1, 2))).all())


def _circulant_part(lags: Array, rows: Array, columns: Array) -> Array:
    """Some rows and columns of the block circulant whose first column is `lags` (D, K, S, S)."""
    blocks, _, streams, _ = lags.shape
    part = lags[:, np.subtract.outer(rows, columns)].swapaxes(2, 3)
    return part.reshape(blocks, len(rows) * streams, len(columns) * streams)


def nmse(estimate: Array | Factors, truth: Array | Factors) -> float:
    """Σ_k ‖Ĥ[k] - H[k]‖² / Σ_k ‖H[k]‖², linear."""
    if isinstance(estimate, Factors) or isinstance(truth, Factors):
        truth = Factors.of(truth)
        return float(Factors.of(estimate).distance(truth) / truth.energies.sum())
    return float(power(estimate - truth).sum() / power(truth).sum())
