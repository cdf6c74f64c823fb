"""Shared by the benchmarks: timing, peak memory and the speed baseline."""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import psutil
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import zherk
from threadpoolctl import threadpool_limits

from support import items, link


def seconds(work, repeats=3):
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(*measurements, rounds=3):
    """The best of each. Taking them in turn keeps a drifting machine out of their ratios."""
    return np.min([[measure() for measure in measurements] for _ in range(rounds)], axis=0)


def peak_gb(*arguments):
    """The peak resident memory of a thzflow command and its children."""
    process = psutil.Popen(
        [sys.executable, "-m", "thzflow", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    peak = 0
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.02)
    assert process.returncode == 0
    return peak / 1e9


@cache
def observations(system, frames=3, settings=()):
    graph = link({"estimator.type": "ls", **dict(settings)}, system)
    return items(graph, "fft", frames=max(frames, 2))[0][:frames]


def estimator_seconds(estimator, system, threads=1, frames=3, repeats=3, settings=()):
    """The mean over frames of the best time for each."""
    with threadpool_limits(threads):
        times = [
            seconds(lambda o=o: estimator.estimate(o), repeats)
            for o in observations(system, frames, settings)
        ]
    return np.mean(times)


def dense_pa_bl(sensing, k, iterations=20):
    """What a careful NumPy user writes: dense Ψ, Woodbury, a factor and a solve a step."""
    psi, y = np.asfortranarray(sensing.dense(k)), sensing.y[k]
    gamma = np.full(psi.shape[1], 0.01 / sensing.column_energy[k].mean())
    for _ in range(iterations):
        covariance = zherk(1.0, psi * np.sqrt(gamma), lower=1) + np.eye(len(y))
        factor = cholesky(covariance, lower=True, check_finite=False)
        solved = solve_triangular(factor, psi, lower=True, check_finite=False)
        mean = gamma * (solve_triangular(factor, y, lower=True).conj() @ solved).conj()
        gamma = gamma - gamma**2 * np.vecdot(solved, solved, axis=0).real + abs(mean) ** 2
    return mean


def baseline(system):
    """Seconds a frame on one thread. Every bin costs the same, so one is timed."""
    sensing = observations(system)[0].sensing()
    with threadpool_limits(1):
        once = seconds(lambda: dense_pa_bl(sensing, 0), 1)
    return once * len(sensing.y)
