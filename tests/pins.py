"""The numbers that a change of the code's shape must leave as they are.

They are the metrics, reports and estimates of every shipped flowgraph and every estimator, on two
frames. The tests take the quick cases, and allow for another processor's rounding.

    python tests/pins.py [CASE ...]            # How far has each case moved?
    python tests/pins.py --record [CASE ...]   # After a change that is meant to move them
"""

import json
import sys
import tempfile
import warnings
from contextlib import chdir
from functools import partial

import numpy as np

import thzflow
from support import ESTIMATORS, ROOT, SMALL, link
from thzflow.flow.graph import plan_of
from thzflow.radio.flowgraph import shipped
from thzflow.radio.wiring import find_estimator, outputs_of, truth_inputs

FILE = ROOT / "tests" / "data" / "pins.json"
SLOW = {"system2", "estimators", "paper_iterations", "paper_pilots"}
USERS = {
    "link.users": 2,
    "link.rx_rf_chains": 3,
    "link.tx_geometry": {"rows": 2, "columns": 2},
    "channel.wavefront": "spherical",
    "channel.distance": "0.2 m",
}
COMB = {
    "link.scheme": "ofdm",
    "link.pilot_spacing": 2,
    "pad.type": "cyclic_prefix",
    "channel.model": "waveform",
}


def numbers(graph):
    """Every metric and report of two frames, and a fingerprint of every estimate."""
    found = {}

    def keep(port, estimate):
        factors = estimate.factors
        probe = np.exp(1j * np.arange(factors.shape[2]) ** 2)[:, None]
        seen = (factors @ probe).ravel()
        turns = np.exp(1j * np.outer(np.arange(1, 4), np.arange(len(seen)) ** 1.5))
        sums = turns @ seen / (np.linalg.norm(seen) or 1)
        found[f"{port}[{estimate.index}]"] = [*sums.real, *sums.imag, factors.energies.sum()]

    ports = map(str, outputs_of(plan_of(graph), thzflow.Estimate))
    result = graph.run(2, probes={port: partial(keep, port) for port in ports})
    found |= {name: [metric.value] for name, metric in result.metrics.items()}
    for name, report in result.reports.items():
        found |= {f"{name}: {key}": [value] for key, value in report.items()}
    return found


def of_flowgraph(name):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if name == "receive":
            thzflow.load("send").run(2)
        return numbers(thzflow.load(name))


def of_estimator(name, settings):
    graph = link(SMALL | settings | {"estimator.type": name})
    if truth_inputs(find_estimator(name)):
        graph.connect("channel.truth -> estimator.truth")
    return numbers(graph)


CASES = {name: partial(of_flowgraph, name) for name in shipped() if name != "gnuradio"}
for estimator in ESTIMATORS:
    for label, settings in ("line", {}), ("users", USERS), ("comb", COMB):
        CASES[f"{estimator} {label}"] = partial(of_estimator, estimator, settings)


def measure(case):
    with warnings.catch_warnings(action="ignore", category=thzflow.InputWarning):
        return CASES[case]()


def largest_change(case):
    """The number that has moved most, and by what share. A small one counts from 1."""
    pinned, found = json.loads(FILE.read_text("utf-8"))[case], measure(case)
    assert set(pinned) <= set(found)
    changes = {}
    for key, values in pinned.items():
        floor = 1e-12 if len(values) == 1 and ":" not in key else 1
        scale = np.maximum(np.abs(values), floor)
        changes[key] = float(np.max(np.abs(np.subtract(found[key], values)) / scale))
    worst = max(changes, key=changes.get)
    return worst, changes[worst]


def record(cases):
    pins = json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}
    for case in cases:
        found = measure(case)
        pins[case] = {key: [float(f"{x:.10g}") for x in each] for key, each in found.items()}
    rows = (f"{json.dumps(case)}: {json.dumps(each)}" for case, each in sorted(pins.items()))
    FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--record"] or list(CASES)
    if "--record" in sys.argv:
        record(chosen)
    else:
        for case in chosen:
            print("{:24} {:40} {:.1e}".format(case, *largest_change(case)), flush=True)
