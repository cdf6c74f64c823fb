"""The paper's result figures: the sweep behind each, and how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError, suggest
from thzflow.flow.files.reader import read_layout
from thzflow.flow.run.metrics import frames_text
from thzflow.radio.flowgraph import shipped
from thzflow.study.figures.curves import Curve, sweep_curves
from thzflow.study.sweeps.grid import sweep_settings
from thzflow.study.sweeps.results import Sweep, read_sweep
from thzflow.study.sweeps.sweep import Job

SNR = "channel.snr_db"
_COARSE = {SNR: ["-10:10:20"]}
_FINE = {SNR: ["-10:5:20"]}


@dataclass(frozen=True)
class Experiment:
    """A sweep of a shipped flowgraph, with its frames for a quick run and for a full one."""

    flowgraph: str
    frames: tuple[int, int]
    vary: dict[str, list[Any]] = field(default_factory=dict)
    system2: bool = False
    without: tuple[str, ...] = ()

    def job(self, output: Path, full: bool, frames: int | None) -> Job:
        layout = read_layout(shipped()[self.flowgraph])
        if self.system2:
            pilots_only = layout.link.get("data_blocks") == 0
            layout.link = read_layout(shipped()["system2"]).link
            layout.link["data_blocks"] *= not pilots_only
        for name in self.without:
            layout.remove(name)
        vary = sweep_settings(layout, {}).vary | self.vary
        if full and SNR in vary:
            vary |= _FINE
        return Job(
            layout,
            sweep_settings(layout, {"vary": vary, "frames": frames or self.frames[full]}),
            0,
            output,
        )


# The learned bound of the pilots needs the dense matrix, which takes minutes a System II frame.
_LEARNED = ("pilots_learned",)
EXPERIMENTS = {
    "pilots1": Experiment("paper_pilots", (4, 200)),
    "pilots2": Experiment("paper_pilots", (1, 50), system2=True, without=_LEARNED),
    "bandwidth": Experiment(
        "paper_pilots",
        (4, 200),
        {"link.pilot_blocks": [30, 50], "link.bandwidth": ["20 GHz", "50 GHz", "100 GHz"]},
        without=("omp", "omp_nmse", "pilots_oracle", *_LEARNED),
    ),
    "gain_antennas": Experiment("paper_array_gain", (1, 1)),
    "gain_bandwidth": Experiment(
        "paper_array_gain",
        (1, 1),
        {"link.rx_antennas": [128], "link.bandwidth": ["10:2.5:100 GHz"]},
    ),
    "estimators1": Experiment("estimators", (8, 500), _COARSE),
    "estimators2": Experiment("estimators", (1, 100), _COARSE, system2=True, without=_LEARNED),
    "iterations1": Experiment("paper_iterations", (8, 200)),
    "iterations2": Experiment("paper_iterations", (1, 50), system2=True),
}
FIGURES = {name: name for name in EXPERIMENTS} | {"ber1": "estimators1", "ber2": "estimators2"}
"""Each figure's experiment."""


def figure_jobs(names: Sequence[str], folder: Path, full: bool, frames: int | None) -> list[Job]:
    """The sweeps that these figures need."""
    for name in names:
        if name not in FIGURES:
            raise InputError(f"no figure '{name}'. {suggest(name, FIGURES)}")
    needed = dict.fromkeys(FIGURES[name] for name in names)
    return [EXPERIMENTS[name].job(folder / f"{name}.sqlite", full, frames) for name in needed]


def draw_figure(name: str, folder: Path) -> list[Path]:
    """Draw a figure from its sweep in `folder`, as PNG and PDF."""
    from thzflow.study.figures.plots import draw_curves
    from thzflow.study.figures.style import new_figure, save_figure

    sweep = read_sweep(folder / f"{FIGURES[name]}.sqlite")
    key, panels = _panels(name.rstrip("12"), sweep)
    figure = new_figure(4.2 + 3 * len(panels), 4.2)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, curves) in zip(row, panels.items(), strict=True):
        draw_curves(axes, curves, key, sweep.units.get(key, ""), title, legend=axes is row[-1])
        axes.label_outer()
    if not name.startswith("gain"):
        frames = min(point.frames for point in sweep.points)
        system = "System II" if EXPERIMENTS[FIGURES[name]].system2 else "System I"
        figure.suptitle(f"{system}, {frames_text(frames)} a point", fontsize="medium")
    files = [folder / f"{name}{suffix}" for suffix in (".png", ".pdf")]
    for file in files:
        save_figure(figure, file)
    return files


def _panels(kind: str, sweep: Sweep) -> tuple[str, dict[str, list[Curve]]]:
    """The setting on the x axis, and each panel's title and curves."""
    if kind.startswith("gain"):
        key = "link.rx_antennas" if kind == "gain_antennas" else "link.bandwidth"
        title = "20 GHz wide" if kind == "gain_antennas" else "128 antennas"
        return key, {f"At the band's edge: 1 THz, {title}": sweep_curves(sweep, key)}
    if kind == "iterations":
        return "iteration", {"10 dB SNR": _by_iteration(sweep)}
    if kind in ("estimators", "ber"):
        curves = [
            c
            for c in sweep_curves(sweep, SNR)
            if (c.metrics[0].quantity == "BER") == (kind == "ber")
        ]
        drawn = [c for c in curves if not c.meter.startswith("lmmse") and c.meter != "perfect_nmse"]
        return SNR, {"": drawn}
    meters = sweep.points[0].metrics
    bounds = [
        replace(curve, label=f"{name}, 90 blocks")
        for name in meters
        for curve in sweep_curves(sweep, SNR, [name])[-1:]
        if meters[name].bound
    ]
    names = [name for name in meters if not meters[name].bound]
    panels = [sweep_curves(sweep, SNR, [name]) for name in names]
    return SNR, {
        each[0].estimator: [replace(c, label=c.label.partition(", ")[2]) for c in each] + bounds
        for each in panels
    }


def _by_iteration(sweep: Sweep) -> list[Curve]:
    metrics = sweep.points[0].metrics
    steps = sorted(
        int(name.removeprefix("after_")) for name in metrics if name.startswith("after_")
    )
    curves = [
        Curve(
            "",
            {},
            f"da_bl, {p.settings['da_bl.decisions']}",
            steps,
            [p.metrics[f"after_{i}"] for i in steps],
        )
        for p in sweep.points
    ]
    level = {name.removesuffix("_nmse"): m for name, m in metrics.items() if name.endswith("_nmse")}
    return curves + [Curve("", {}, name, steps, [m] * len(steps)) for name, m in level.items()]
