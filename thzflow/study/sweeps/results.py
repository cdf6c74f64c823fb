"""A sweep's results, read back."""

import warnings
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from thzflow.common.errors import InputError, InputWarning
from thzflow.common.notebook import html_table
from thzflow.common.units import format_quantity
from thzflow.flow.run.metrics import MEANS, PART, Metric, Scale, Tally, block_of, frames_text
from thzflow.phy.linalg import Array
from thzflow.radio.wiring import estimator_labels
from thzflow.study.sweeps.recipe import stored_type
from thzflow.study.sweeps.store import Store
from thzflow.study.sweeps.worker import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SweepPoint:
    """One combination of settings. `seconds` is each estimator's time for a frame.

    Each of `failures` has the `frame`, the `block` and a `message`; those frames are left out.
    `warnings` holds each warning that a block raised, with the number of frames that it concerns.
    `estimators` names the estimator that each meter measures.
    """

    settings: dict[str, Any]
    """The value of each varied setting, in SI units"""
    frames: int
    """The frames that the means are taken over"""
    metrics: dict[str, Metric]
    """Each meter's mean and interval, by the meter's name"""
    seconds: dict[str, float]
    failures: list[dict[str, Any]]
    warnings: dict[str, int] = field(default_factory=dict)
    estimators: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """Every point in a results file. `units` gives the unit of each varied setting."""

    points: list[SweepPoint]
    """One for each combination of the varied settings"""
    units: dict[str, str]
    seed: int
    """The seed from which all random numbers follow"""
    versions: dict[str, str]
    """The version of each package that made the results"""

    def table(self) -> dict[str, Array]:
        """Columns: the settings, `frames`, and each meter's linear value, `_low` and `_high`."""
        columns = {key: _column([p.settings[key] for p in self.points]) for key in self.units}
        columns["frames"] = np.array([point.frames for point in self.points])
        for name in dict.fromkeys(name for point in self.points for name in point.metrics):
            for suffix, part in (("", "value"), ("_low", "low"), ("_high", "high")):
                values = [getattr(point.metrics.get(name), part, None) for point in self.points]
                label = name + suffix
                while label in columns:
                    label += "_"
                columns[label] = np.array(values, float)
        return columns

    def plot(
        self,
        meters: str | Sequence[str] = (),
        *,
        x: str | None = None,
        size: tuple[float, float] | None = None,
        title: str = "",
        xlabel: str | None = None,
        ylabel: str | None = None,
        labels: Mapping[str, str] | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
    ) -> "Figure":
        """A matplotlib figure of the `meters`, or of all, against the setting `x`.

        Each quantity has a panel, and `ylabel` and `ylim` are for the first. `size` is the width
        and the height in inches, and fits an IEEE column unless given. `labels` renames entries
        of the legend. Save the figure with its `savefig("name.pdf")`.
        """
        from thzflow.study.figures.plots import Look, sweep_figure

        look = Look(size, xlabel, ylabel, labels or {}, xlim, ylim)
        return sweep_figure(self, x, [meters] if isinstance(meters, str) else meters, title, look)

    def _repr_html_(self) -> str:
        text = html_table(MEANS, *table_for_people(self))
        if failed := sum(len(point.failures) for point in self.points):
            text += f"<p>{failed} failed samples are left out. See each point's failures.</p>"
        return text


def table_for_people(results: Sweep) -> tuple[list[str], list[list[object]]]:
    """The header and the rows: settings with their units, and meters with their intervals."""
    names = (name for point in results.points for name in point.metrics if PART not in name)
    meters = list(dict.fromkeys(names))
    rows: list[list[object]] = [
        [
            *(value_text(value, results.units[key]) for key, value in point.settings.items()),
            point.frames,
            *(point.metrics.get(name, "") for name in meters),
        ]
        for point in results.points
    ]
    return [*results.units, "frames", *meters], rows


def value_text(value: Any, unit: str) -> str:
    return format_quantity(value, unit) if type(value) in (int, float) else str(value)


def _column(values: list[Any]) -> Array:
    numeric = all(value is None or isinstance(value, int | float) for value in values)
    return np.array(values, float) if numeric else np.array([str(value) for value in values])


class Totals:
    """The sums over a point's samples."""

    def __init__(self, meters: dict[str, dict[str, Any]]) -> None:
        self.tallies = {name: Tally(Scale(**scale)) for name, scale in meters.items()}
        self.frames = self.samples = 0
        self.seconds: dict[str, float] = {}
        self.failures: list[dict[str, Any]] = []
        self.warnings: Counter[str] = Counter()

    def add(self, sample: Sample) -> None:
        if sample.failure:
            self.failures.append(sample.failure)
            return
        self.frames += sample.frames
        self.samples += 1
        for name, (total, weight) in sample.readings.items():
            if name not in self.tallies:
                self.tallies[name] = Tally(self.tallies[name.partition(PART)[0]].scale)
            self.tallies[name].add(total, weight, sample.measured.get(name, sample.frames))
        self.warnings.update(sample.warnings)
        for name, seconds in sample.seconds.items():
            self.seconds[name] = self.seconds.get(name, 0.0) + seconds

    def metrics(self) -> dict[str, Metric]:
        return {name: tally.metric() for name, tally in self.tallies.items() if tally.weight}


def pass_on_warnings(results: Sweep) -> None:
    """Repeat each warning that the blocks raised, once, with the point that it concerns most."""
    for text in dict.fromkeys(text for point in results.points for text in point.warnings):
        points = [point for point in results.points if text in point.warnings]
        worst = max(points, key=lambda point: point.warnings[text] / point.frames)
        where = f"in {worst.warnings[text]} of {frames_text(worst.frames)}"
        if worst.settings:
            where += f" at {settings_text(worst.settings)}"
        if others := len(points) - 1:
            where += f", and at {others} more point{'s' * (others > 1)}"
        warnings.warn(f"{where}: {text}", InputWarning, stacklevel=3)


def settings_text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def place_text(settings: Mapping[str, Any]) -> str:
    """Such as `at channel.snr_db=10`, or nothing for a sweep of one point."""
    return f"at {settings_text(settings)}" if settings else ""


def _estimators(
    recipe: dict[str, Any], timed: Container[str], metrics: Mapping[str, Metric]
) -> dict[str, str]:
    """The estimator behind each meter. A block is an estimator if it was timed."""
    blocks = recipe["blocks"].items()
    feeds = {name: [end[0] for end in block["inputs"].values()] for name, block in blocks}
    labels = estimator_labels(feeds, {n: stored_type(block) for n, block in blocks if n in timed})
    found = {name: labels.get(block_of(name)) for name, m in metrics.items() if not m.bound}
    return {name: label for name, label in found.items() if label}


def read_sweep(path: str | PathLike[str], frames: int | None = None) -> Sweep:
    """The results in a sweep's file, finished or not; with `frames`, of each point's first ones."""
    with Store(Path(path)) as store, store.transaction(write=False):
        try:
            points = []
            for number, settings, recipe, meters in store.points():
                totals = Totals(meters)
                for sample in store.samples(number):
                    if frames is None or sample.first_frame < frames:
                        totals.add(sample)
                seconds = {name: total / totals.frames for name, total in totals.seconds.items()}
                ordered = {key: settings[key] for key in store.meta["units"]}
                outcome = totals.metrics(), seconds, totals.failures, dict(totals.warnings)
                estimators = _estimators(recipe, seconds, outcome[0])
                points.append(SweepPoint(ordered, totals.frames, *outcome, estimators))
            return Sweep(points, store.meta["units"], store.meta["seed"], store.meta["versions"])
        except (LookupError, TypeError, AttributeError, ArithmeticError, ValueError) as error:
            raise InputError(
                f"damaged ({error!r}). Run the sweep into a new file.", path
            ) from error
