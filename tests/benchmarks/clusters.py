"""Clustered channels, and many bins."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from timing import in_turn, seconds

from support import REFERENCE, block, db, items, link
from thzflow import CaptureReader
from thzflow.phy import nmse

TARGETS = {
    "cdl_c_0db": -8.6,
    "cdl_c_10db": -16.3,
    "cdl_c_20db": -24.4,
    "cdl_c_30db": -32.8,
    "cdl_a_10db": -16.7,
    "cdl_b_10db": -14.2,
    "cdl_d_10db": -18.3,
    "turned_c_10db": -11.8,
    "low_rank_a": -13.5,
    "low_rank_b": -10,
    "low_rank_c": -14,
    "low_rank_d": -17,
    "wideband_c": -17.3,
    "wideband_a": -23.5,
}
MEMORY_TARGETS = {"cdl_a_10db": 0.8, "cdl_d_10db": 0.8, "turned_c_10db": -1}


def frames_of(name):
    with CaptureReader(REFERENCE / "clustered" / f"{name}.npz") as reader:
        return list(reader)


def errors(estimator, frames):
    return np.array([nmse(estimator.estimate(o).factors, truth.factors) for o, truth in frames])


def clustered():
    if not REFERENCE.is_dir():
        return
    for name, target in TARGETS.items():
        frames = frames_of(name)
        gridless = errors(block("gridless"), frames)
        alone = errors(block("cluster_bl"), frames)
        measured = f"{db(gridless.mean()):.1f} and {db(alone.mean()):.1f} dB"
        yield f"`gridless` and `cluster_bl` on {name}", measured, f"≤ {target} dB"
        if name in MEMORY_TARGETS:
            remembering = errors(block("cluster_bl", memory=True), frames)
            gain = db(alone[-20:].mean() / remembering[-20:].mean())
            target = f"≥ {MEMORY_TARGETS[name]} dB"
            yield "What `memory` gains there in the last 20 frames", f"{gain:.2f} dB", target


def frame_seconds(name, observations):
    estimator = block(name)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return seconds(lambda: [estimator.estimate(o) for o in observations], 1) / len(observations)


def map_speed():
    if not REFERENCE.is_dir():
        return
    observations = [observation for observation, _ in frames_of("cdl_c_10db")[:10]]
    names = "pa_bl", "gridless", "cluster_bl"
    times = in_turn(*(partial(frame_seconds, name, observations) for name in names))
    for name, own in zip(names[1:], times[1:], strict=True):
        text = f"`{name}` on CDL-C takes {own:.2f} s, against PA-BL's {times[0]:.2f} s"
        yield text, f"{own / times[0]:.2f}×", "≤ 1.5×"


def bins():
    def observations(count):
        sizes = {"link.rx_antennas": 16, "link.tx_antennas": 4, "link.rf_chains": 4}
        settings = sizes | {
            "link.subcarriers": count,
            "link.data_blocks": 0,
            "estimator.type": "ls",
        }
        with warnings.catch_warnings(action="ignore"):
            return items(link(settings, "ofdm"), "fft", frames=4)[0]

    few, many = in_turn(*(partial(frame_seconds, "gridless", observations(n)) for n in (256, 4096)))
    text = f"`gridless` on 16 × 4 antennas takes {many:.2f} s in 4,096 bins, and {few:.2f} s in 256"
    yield text, f"{many / few:.1f}×", "≤ 20×"
