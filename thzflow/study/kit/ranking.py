"""The outcome of a comparison, as tables and as a figure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from thzflow.common.errors import InputError
from thzflow.common.notebook import html_table
from thzflow.common.units import format_duration
from thzflow.flow.run.metrics import Metric, frames_text
from thzflow.study.kit.scenarios import VERSION
from thzflow.study.sweeps.results import settings_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    @property
    def label(self) -> str:
        if self.sees_truth:
            return f"{self.estimator} (sees truth)"
        return self.estimator


@dataclass(frozen=True)
class Ranking:
    """What `compare` found. A notebook shows it as tables."""

    entries: list[Entry]
    """Best first. Each has the `estimator`'s name, whether it `sees_truth`, its mean `nmse_db`,
    its `seconds` for a frame, and `scenarios`, which maps each scenario's name to the `nmse`,
    `above_bound_db`, `ber` and `seconds` there."""
    frames: int
    """The frames of each scenario"""
    settings: dict[str, Any]
    """The changes to the scenarios. With any, this is not the standard ranking."""

    def plot(self) -> "Figure":
        """A matplotlib figure of accuracy against time, with a panel for each scenario."""
        if not self.entries:
            raise InputError("there is nothing to plot, since every estimator failed.")
        return ranking_figure(self.entries, _title(self))

    def _repr_html_(self) -> str:
        return "".join(html_table(*table) for table in reversed(list(tables(self))))


def tables(ranking: Ranking) -> Iterator[tuple[str, list[str], list[tuple[object, ...]]]]:
    """The title, the header and the rows of each scenario's table, and then of the ranks."""
    entries = ranking.entries
    for name in entries[0].scenarios if entries else ():
        scores = sorted(((e.scenarios[name], e.label) for e in entries), key=lambda p: p[0].nmse.db)
        yield (
            f"{name}, changed" if ranking.settings else name,
            ["estimator", "NMSE", "above bound", "BER", "time a frame"],
            [
                (label, s.nmse, f"{s.above_bound_db:.1f} dB", s.ber, format_duration(s.seconds))
                for s, label in scores
            ],
        )
    yield (
        _title(ranking),
        ["rank", "estimator", "mean NMSE", "time a frame"],
        [
            (rank, e.label, f"{e.nmse_db:.2f} dB", format_duration(e.seconds))
            for rank, e in enumerate(entries, 1)
        ],
    )


def _title(ranking: Ranking) -> str:
    basis = f"scenarios version {VERSION}, {frames_text(ranking.frames)} each"
    if ranking.settings:
        return f"Not the standard ranking: {basis}, with {settings_text(ranking.settings)}"
    return f"Ranking on {basis}"


def ranking_figure(entries: Sequence[Entry], title: str) -> "Figure":
    """Accuracy against time, with a panel for each scenario."""
    from thzflow.study.figures.style import COLOURS, MARKERS, add_legend, label_axes, new_figure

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
            score = entry.scenarios[name]
            colour = COLOURS[j % len(COLOURS)]
            if score.nmse.low and score.nmse.high:
                limits = [score.nmse.shown(limit) for limit in (score.nmse.low, score.nmse.high)]
                axes.plot([score.seconds] * 2, limits, color=colour, linewidth=0.8)
            marker = MARKERS[j % len(MARKERS)]
            (handles[entry.label],) = axes.plot(score.seconds, score.nmse.db, marker, color=colour)
        if handles:
            level = score.nmse.db - score.above_bound_db
            handles["path bound"] = axes.axhline(level, color="0.2", linestyle="--", linewidth=1)
        axes.margins(y=0.07)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        low, high = axes.get_xlim()
        axes.set_xlim(low / 3.2, high * 3.2)
        if i == columns - 1:
            add_legend(axes, handles, beside=True)
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return figure
