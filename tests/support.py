"""Small links for tests."""

from pathlib import Path

import numpy as np

import thzflow

ROOT = Path(__file__).parents[1]
CAPTURE = ROOT / "tests" / "data" / "system1.npz"

SMALL = {
    "link.tx_antennas": 6,
    "link.rx_antennas": 4,
    "link.rf_chains": 2,
    "link.subcarriers": 8,
    "link.taps": 3,
    "link.pilot_blocks": 6,
    "link.data_blocks": 5,
    "link.carrier": "300 GHz",
}
SMALL_FLAGS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]


def link(settings=(), name="system1"):
    graph = thzflow.load(name)
    for key, value in dict(settings).items():
        graph.set(key, value)
    return graph


def items(graph, *ports, frames=1, seed=0):
    """What flows on each port: one item for one frame, else a list."""
    seen = {port: [] for port in ports}
    graph.run(frames, seed, {port: found.append for port, found in seen.items()})
    return [found[0] if frames == 1 else found for found in seen.values()]


def front_end(settings=()):
    """System I up to the FFT."""
    graph = thzflow.Flowgraph()
    graph.add("tx", "transmitter").add("pad", "zero_pad").add("channel", "thz_channel")
    graph.add("combiner", "combiner").add("fft", "fft")
    for key, value in dict(settings).items():
        graph.set(key, value)
    return graph.connect("tx -> pad -> channel -> combiner -> fft")


def observe(settings=(), frames=1, seed=0):
    """(observation, truth), or a list of each."""
    return items(front_end(settings), "fft", "channel.truth", frames=frames, seed=seed)


def db(ratio):
    return 10 * np.log10(ratio)


def relative_error(value, expected):
    return np.linalg.norm(np.ravel(value - expected)) / np.linalg.norm(np.ravel(expected))
