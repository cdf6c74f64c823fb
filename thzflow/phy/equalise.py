"""Single-carrier frequency-domain equalisation of zero-padded blocks."""

import numpy as np

from thzflow.phy.linalg import Array, hermitian, power


def block_channels(rows: Array, channel: Array, precoders: Array) -> Array:
    """rows[d] · H[k] · precoders[d], the channel that each block's streams see: (D, K, R, S)."""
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
    blocks, _, _, streams = channels.shape
    gram = hermitian(channels) @ channels
    if uncertainty is not None:
        gram = gram + uncertainty
    matched = np.einsum("dkrs,dkr->dks", channels.conj(), outputs)
    matched = np.fft.ifft(matched, axis=1, norm="ortho")[:, :symbols].reshape(blocks, -1, 1)
    lags = np.subtract.outer(np.arange(symbols), np.arange(symbols))
    size = symbols * streams
    normal = np.fft.ifft(gram, axis=1)[:, lags].swapaxes(2, 3).reshape(blocks, size, size)

    # Zero forcing keeps a trace of a ridge, for channels with fewer dimensions than streams.
    floor = 1e-13 * np.einsum("dii->d", normal).real[:, None] + 1e-100
    ridge = floor if zero_forcing else np.maximum(floor, 1.0)
    inverse = np.linalg.inv(normal + ridge[..., None] * np.eye(size))
    error = np.einsum("dii->di", inverse).real
    gain = np.maximum(1 - ridge * error, 1e-12)
    shape = (blocks, symbols, streams)
    return ((inverse @ matched)[..., 0] / gain).reshape(shape), (error / gain).reshape(shape)


def nmse(estimate: Array, truth: Array) -> float:
    """Σ_k ‖Ĥ[k] - H[k]‖² / Σ_k ‖H[k]‖², linear."""
    return float(power(estimate - truth).sum() / power(truth).sum())
