"""Rank estimators on the same frames of a fixed set of scenarios."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any
from urllib.parse import quote

from thzflow.common.errors import InputError, InputWarning, suggest
from thzflow.flow.metrics import Metric
from thzflow.flow.reader import read_layout
from thzflow.radio.flowgraph import shipped_folder
from thzflow.radio.wiring import find_estimator, truth_inputs
from thzflow.study.sweeps.grid import sweep_settings
from thzflow.study.sweeps.results import Sweep
from thzflow.study.sweeps.sweep import Job

VERSION = 2
SCENARIOS: dict[str, dict[str, Any]] = {
    "system1": {},
    "few_pilots": {"link.pilot_blocks": 6},
    "strong_squint": {"link.bandwidth": "100 GHz"},
    "rich_multipath": {
        "link.carrier": "300 GHz",
        "channel.clusters": 6,
        "channel.rays": 10,
        "channel.materials": ["glass", "concrete", "plasterboard"],
    },
    "waveform": {"channel.model": "waveform"},
    "room": {
        "link.carrier": "300 GHz",
        "channel.type": "trace_channel",
        "channel.file": shipped_folder() / "data" / "room_300ghz.csv",
    },
    "near_field": {
        "link.carrier": "300 GHz",
        "link.rx_antennas": 128,
        "link.tx_antennas": 8,
        "channel.wavefront": "spherical",
        "channel.distance": "2 m",
        "channel.max_delay": "150 ps",
        "channel.materials": ["glass", "concrete", "plasterboard"],
    },
    "uplink": {
        "link.carrier": "300 GHz",
        "link.users": 4,
        "link.rx_antennas": 48,
        "link.tx_antennas": 4,
        "link.rx_rf_chains": 8,
        "link.tx_rf_chains": 2,
        "link.pilot_blocks": 20,
        "channel.snr_db": 5,
        "channel.max_delay": "250 ps",
    },
}
_KEY = "estimator.type"


@dataclass(frozen=True)
class Score:
    """An estimator in one scenario. The bound is that of the path parameters."""

    nmse: Metric
    above_bound_db: float
    ber: Metric
    seconds: float


@dataclass(frozen=True)
class Entry:
    """An estimator's mean NMSE in dB and geometric mean time, over its `scenarios`."""

    estimator: str
    sees_truth: bool
    nmse_db: float
    seconds: float
    scenarios: dict[str, Score]


def comparison_jobs(
    kinds: Sequence[str], scenarios: Sequence[str], folder: Path, frames: int, seed: int
) -> dict[tuple[str, str], Job]:
    """A sweep for each (scenario, estimator). An edited estimator gets a new file."""
    for kind in kinds:
        find_estimator(kind)
    jobs = {}
    for name in dict.fromkeys(scenarios or SCENARIOS):
        if name not in SCENARIOS:
            raise InputError(f"no scenario '{name}'. {suggest(name, SCENARIOS)}")
        layout = read_layout(shipped_folder() / "scenarios" / f"version{VERSION}.yaml")
        for key, value in SCENARIOS[name].items():
            layout.set(key, value)
        for kind in kinds:
            settings = sweep_settings(layout, {"vary": {_KEY: [kind]}, "frames": frames})
            file = f"{name}-{quote(kind, safe='')}-seed{seed}-version{VERSION}.sqlite"
            jobs[name, kind] = Job(layout, settings, seed, folder / file, numbered=True)
    return jobs


def ranking(sweeps: Mapping[tuple[str, str], Sweep]) -> list[Entry]:
    """The estimators, best first. One that failed on a frame is not ranked."""
    scores: dict[str, dict[str, Score]] = {kind: {} for _, kind in sweeps}
    failed = set()
    for (scenario, kind), sweep in sweeps.items():
        (point,) = sweep.points
        if point.failures:
            failed.add(kind)
            message = f"'{kind}' failed in the scenario {scenario}, so it is not ranked."
            warnings.warn(message, InputWarning, stacklevel=2)
            continue
        nmse, ber, bound = (point.metrics[name] for name in ("nmse", "ber", "bound"))
        scores[kind][scenario] = Score(nmse, nmse.db - bound.db, ber, point.seconds["estimator"])
    entries = [
        Entry(
            kind,
            bool(truth_inputs(find_estimator(kind))),
            fmean(score.nmse.db for score in found.values()),
            geometric_mean(score.seconds for score in found.values()),
            found,
        )
        for kind, found in scores.items()
        if kind not in failed
    ]
    return sorted(entries, key=lambda entry: entry.nmse_db)


def draw_ranking(entries: Sequence[Entry], path: Path) -> None:
    """Accuracy against time, with a panel for each scenario."""
    from thzflow.study.figures.style import (
        COLOURS,
        MARKERS,
        add_legend,
        label_axes,
        new_figure,
        save_figure,
    )

    names = list(entries[0].scenarios)
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    figure = new_figure(2 + 3 * columns, 0.4 + 2.9 * rows)
    for i, name in enumerate(names):
        axes = label_axes(
            figure.add_subplot(rows, columns, i + 1), "Time a frame (s)", "NMSE (dB)", name
        )
        axes.set_xscale("log")
        handles = {}
        for j, entry in enumerate(e for e in entries if e.scenarios[name].nmse.value):
            score, colour = entry.scenarios[name], COLOURS[j % len(COLOURS)]
            if score.nmse.low and score.nmse.high:
                limits = [score.nmse.shown(limit) for limit in (score.nmse.low, score.nmse.high)]
                axes.plot([score.seconds] * 2, limits, color=colour, linewidth=0.8)
            label = entry.estimator + " (sees truth)" * entry.sees_truth
            marker = MARKERS[j % len(MARKERS)]
            (handles[label],) = axes.plot(score.seconds, score.nmse.db, marker, color=colour)
        if handles:
            level = score.nmse.db - score.above_bound_db
            handles["path bound"] = axes.axhline(level, color="0.2", linestyle="--", linewidth=1)
        axes.margins(y=0.07)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        low, high = axes.get_xlim()
        axes.set_xlim(low / 3.2, high * 3.2)
        if i == columns - 1:
            add_legend(axes, handles)
    save_figure(figure, path)
