"""Recordings of `send`, and what a real receiver does to them. It shares no code with ours."""

import numpy as np
from scipy.signal import resample

from support import link

CHAINS = 4


def sent(folder, frames, settings=(), seed=0):
    """(frames, samples, chains)"""
    graph = link(dict(settings) | {"sink.file": folder / "sent.c64"}, "send")
    graph.run(frames, seed)
    chains = dict(settings).get("link.rf_chains", CHAINS)
    return np.fromfile(folder / "sent.c64", "<c8").reshape(frames, -1, chains)


def noise(count, deviation=0.2, seed=0):
    return deviation * np.random.default_rng(seed).normal(size=(count, CHAINS, 2)) @ [1, 1j]


def offset(stream, ppm):
    return stream * np.exp(2j * np.pi * ppm * 15e-6 * np.arange(len(stream)))[:, None]


def reclocked(stream, ppm, delay):
    """As a clock that is `ppm` fast samples it, `delay` samples late."""
    stream = np.pad(stream, ((64, 64), (0, 0)))
    fine = resample(stream, 32 * len(stream))
    times = 32 * (np.arange(len(stream) - 32) / (1 + ppm * 1e-6) - delay + 16)
    return np.column_stack([np.interp(times, np.arange(len(fine)), chain) for chain in fine.T])


def received(folder, stream, settings=(), seed=0):
    """The result of `receive`, and the tags of each frame that it found."""
    np.asarray(stream, "<c8").tofile(folder / "heard.c64")
    graph, found = link(dict(settings) | {"source.file": folder / "heard.c64"}, "receive"), []
    return graph.run(seed=seed, probes={"ber": lambda each: found.append(each.tags)}), found
