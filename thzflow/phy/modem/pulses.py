"""The raised-cosine pulse. Time is in symbols and frequency in cycles a symbol."""

import numpy as np

from thzflow.phy.linalg import Array


def raised_cosine(time: Array, rolloff: float) -> Array:
    """p(t) = sinc(t) cos(π β t) / (1 - (2 β t)²), in a form that has no pole."""
    shaping = np.sinc(rolloff * time + 0.5) + np.sinc(rolloff * time - 0.5)
    pulse: Array = np.sinc(time) * shaping * np.pi / 4
    return pulse


def raised_cosine_spectrum(frequency: Array, rolloff: float) -> Array:
    """The Fourier transform of `raised_cosine`."""
    edge = np.clip((np.abs(frequency) - 0.5) / max(rolloff, 1e-12), -0.5, 0.5)
    spectrum: Array = (1 - np.sin(np.pi * edge)) / 2
    return spectrum


def fold(taps: Array, bins: int, first: int = 0) -> Array:
    """The response at `bins` frequencies, in FFT order, of `taps` that start at tap `first`."""
    padding = [(first % bins, -(first + len(taps)) % bins)] + [(0, 0)] * (taps.ndim - 1)
    return np.fft.fft(np.pad(taps, padding).reshape(-1, bins, *taps.shape[1:]).sum(0), axis=0)


def pulse_taps(delays: Array, rolloff: float, span: int) -> Array:
    """p(l - τ) for taps l = 0 … span - 1 and each delay τ: (span, paths)."""
    return raised_cosine(np.arange(span)[:, None] - delays, rolloff)
