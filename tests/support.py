"""Small links for tests."""

import os
from pathlib import Path

import numpy as np

import thzflow
from thzflow.flow.plugins.loading import registry
from thzflow.phy import nmse
from thzflow.radio.wiring import truth_inputs

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("THZFLOW_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
SYSTEM_PYTHON = "/usr/bin/python3"
CASES = ROOT / "tests" / "data" / "cases"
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
QD_TEXT = "2\n1e-8,1.00025e-8\n-80,-86.0206\n0,3.14159\n90,80\n10,20\n90,70\n30,40\n0\n"
QD_TEXT += "1\n2e-8\n-90\n0\n90\n0\n90\n180\n"
INSITE = """# Receiver Set: route
2
1 2
-78.2 1e-08 1e-12
1 0 -80 {}1e-08 90 30 90 10
Tx-Rx
0 0 1
3 0 1
2 1 -86.0206 {}1.00025e-08 70 40 80 20
Tx-R-Rx
0 0 1
1 1 1
3 0 1
2 0
"""
"""The same two paths in both formats. InSite's has a place for each phase."""
GEOMETRIES = {
    "line": {"columns": 6},
    "wide line": {"columns": 6, "spacing": 3},
    "panel": {"rows": 2, "columns": 3},
    "subarrays": {"rows": 1, "columns": 2, "spacing": 0.3, "subarrays": [2, 2], "pitch": 9},
    "random": {"positions": np.random.default_rng(0).uniform(-2e-3, 2e-3, (6, 3)).tolist()},
}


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


def estimate(estimator, observation, truth):
    """An estimator's checked result, with the truth for one that has a port for it."""
    wired = [truth] * len(truth_inputs(type(estimator)))
    return estimator.process(observation, *wired)


def mean_nmse(estimator, observations, truths):
    pairs = zip(observations, truths, strict=True)
    return np.mean([nmse(estimate(estimator, o, t).channel, t.channel) for o, t in pairs])


def block(name, **settings):
    return registry().find(name)(**settings)


ESTIMATORS = [n for n, cls in registry().types().items() if issubclass(cls, thzflow.Estimator)]
