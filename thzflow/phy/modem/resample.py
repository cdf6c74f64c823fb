"""Band-limited samples between the samples."""

import numpy as np
import scipy

from thzflow.phy.linalg import Array


def resampled(samples: Array, first: float, step: float, count: int) -> Array:
    """`samples` (n, chains) at the times first + step · (0 … count - 1).

    It sums their Fourier series at those times, as a convolution with a chirp (Bluestein). That is
    exact for the whole band, where a short filter would fail at its edges.
    """
    size = scipy.fft.next_fast_len(len(samples))
    bins, times = np.arange(size) - size // 2, np.arange(count)
    spectra = np.fft.fftshift(np.fft.fft(samples.T, size), 1)

    def chirp(values: Array) -> Array:
        turns: Array = np.exp(1j * np.pi * step / size * values**2)
        return turns

    spectra *= np.exp(2j * np.pi * first / size * bins) * chirp(bins)
    lags = chirp(np.arange(-bins[-1], count - bins[0])).conj()
    whole = scipy.fft.next_fast_len(len(lags))
    sums = np.fft.ifft(np.fft.fft(spectra, whole) * np.fft.fft(lags, whole))
    return np.asarray(sums[:, size - 1 : size - 1 + count] * chirp(times) / size).T


def advanced(samples: Array, fractions: Array) -> Array:
    """`samples` (n, chains) at each of some fractions of a sample later: (fractions, n, chains)."""
    turns = np.exp(2j * np.pi * np.outer(fractions, np.fft.fftfreq(len(samples))))
    return np.fft.ifft(np.fft.fft(samples, axis=0) * turns[..., None], axis=1)
