"""Arrange a sweep's points into curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from thzflow.common.errors import InputError, suggest
from thzflow.common.units import format_quantity
from thzflow.flow.run.metrics import PART, Metric
from thzflow.study.sweeps.results import Sweep, SweepPoint, value_text

NO_ERRORS = "no errors seen"
_WORDS = {
    "ebn0_db": "Eb/N0",
    "snr_db": "SNR",
    "tx_power_dbm": "Transmit power",
    "type": "Type",
    "rf_chains": "RF chains",
    "rx_antennas": "Receive antennas",
    "tx_antennas": "Transmit antennas",
}


@dataclass(frozen=True)
class Curve:
    """One meter along the x axis, at fixed values of the other `settings`."""

    meter: str
    settings: dict[str, Any]
    label: str
    x: list[Any]
    metrics: list[Metric]
    estimator: str = ""

    @property
    def y(self) -> list[float]:
        """The means as they are drawn. An error rate without errors has none: see `floors`."""
        return [math.nan if m.errors == 0 else m.shown(m.value) for m in self.metrics]

    @property
    def floors(self) -> list[float]:
        """Where no errors were seen, the least rate that could have been: one error."""
        return [1 / m.trials if m.errors == 0 and m.trials else math.nan for m in self.metrics]

    @property
    def limits(self) -> list[tuple[float, float]]:
        """The 95% interval of each of `y`."""
        return [
            (m.shown(m.low), m.shown(m.high))
            if m.low is not None and m.high is not None and m.errors != 0 and not m.bound
            else (math.nan, math.nan)
            for m in self.metrics
        ]


@dataclass(frozen=True)
class Axis:
    """An x axis. Where its values are not numbers, their `names` stand at 0, 1, 2 and so on."""

    label: str
    names: list[str]
    factor: float
    logarithmic: bool

    @classmethod
    def of(cls, curves: Sequence[Curve], key: str, unit: str) -> "Axis":
        values = [value for curve in curves for value in curve.x]
        label, factor = axis_label(key, unit, values)
        names = [] if is_numeric(values) else list(dict.fromkeys(map(str, values)))
        wide = not names and min(values) > 0 and max(values) > 20 * min(values)
        return cls(label, names, factor, wide and not unit.startswith("dB"))

    def places(self, curve: Curve) -> list[float]:
        return [self.names.index(str(v)) if self.names else v / self.factor for v in curve.x]


def by_quantity(curves: Sequence[Curve]) -> dict[str, list[Curve]]:
    """The curves of each panel, by the label of its y axis."""
    panels: dict[str, list[Curve]] = {}
    for curve in curves:
        first = curve.metrics[0]
        unit = f" ({first.unit})" if first.unit else ""
        panels.setdefault((first.quantity or curve.meter) + unit, []).append(curve)
    return panels


def choose_axis(sweep: Sweep, wanted: str | None = None) -> str:
    """The setting for the x axis: the one asked for, the SNR, or the first that is a number."""
    if not sweep.units:
        raise InputError("the sweep varies nothing, so it has no curve. Use export.")
    if wanted and wanted not in sweep.units:
        raise InputError(f"the sweep does not vary '{wanted}'. {suggest(wanted, sweep.units)}")

    def merit(key: str) -> tuple[bool, bool, bool]:
        values = [point.settings[key] for point in sweep.points]
        return any(v != values[0] for v in values), is_numeric(values), key.endswith("snr_db")

    return wanted or max(sweep.units, key=merit)


def is_numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def axis_label(key: str, unit: str, values: Sequence[Any]) -> tuple[str, float]:
    """A setting's label, and what its values are divided by to be in that label's unit."""
    name = key.rpartition(".")[2]
    factor = 1.0
    words = _WORDS.get(name, name.removesuffix("_db").replace("_", " ").capitalize())
    if unit and is_numeric(values) and (largest := max(map(abs, values))):
        number, _, unit = format_quantity(largest, unit).partition(" ")
        factor = largest / float(number)
    return f"{words} ({unit})" if unit else words, factor


def sweep_curves(sweep: Sweep, x: str, meters: Sequence[str] = ()) -> list[Curve]:
    """A curve for each meter and each combination of the other settings.

    A part, such as one user's own figure, has a curve only if it is asked for.
    """
    known = list(dict.fromkeys(name for point in sweep.points for name in point.metrics))
    if not known:
        raise InputError("the sweep has no results yet. Run it first.")
    for name in meters:
        if name not in known:
            raise InputError(f"the sweep has no meter '{name}'. {suggest(name, known)}")
    groups: dict[tuple[str, str], list[SweepPoint]] = {}
    for name in meters or [name for name in known if PART not in name]:
        for point in sweep.points:
            if name in point.metrics:
                groups.setdefault((name, repr(_others(point, x))), []).append(point)

    curves = []
    for (name, _), points in groups.items():
        if is_numeric([point.settings[x] for point in points]):
            points.sort(key=lambda point: point.settings[x])
        estimators = {point.estimators.get(name, "") for point in points}
        estimator = estimators.pop() if len(estimators) == 1 else ""
        values = [p.settings[x] for p in points]
        metrics = [p.metrics[name] for p in points]
        curves.append(Curve(name, _others(points[0], x), "", values, metrics, estimator))
    return _labelled(sorted(curves, key=lambda curve: curve.metrics[0].bound), sweep.units)


def _others(point: SweepPoint, x: str) -> dict[str, Any]:
    return {key: value for key, value in point.settings.items() if key != x}


def _labelled(curves: list[Curve], units: dict[str, str]) -> list[Curve]:
    """Label each by its estimator, and by what else sets it apart.

    A bound that a setting does not move is drawn once, as is a curve that another block's type
    does not move.
    """
    found: dict[tuple[str, str], Curve] = {}
    for curve in curves:
        first = curve.metrics[0]
        rivals = [c for c in curves if c.metrics[0].quantity == first.quantity]
        twins = [c for c in rivals if (c.meter, c.estimator) == (curve.meter, curve.estimator)]
        same = [c for c in twins if c.metrics == curve.metrics]
        settings = {
            key: value
            for key, value in curve.settings.items()
            if any(c.settings[key] != value for c in twins)
            and (
                all(c.settings[key] == value for c in same)
                or not (first.bound or key.endswith(".type"))
            )
        }
        words = [_setting_text(key, value, units[key]) for key, value in settings.items()]
        whole, _, part = curve.meter.partition(PART)
        meters = {
            c.meter.partition(PART)[0]
            for c in rivals
            if c.estimator == curve.estimator and not c.metrics[0].bound
        }
        named = first.bound or len(meters) > 1 or not (words or curve.estimator or part)
        label = ", ".join(filter(None, [curve.estimator, whole * named, part, *words]))
        found.setdefault((curve.meter, label), replace(curve, settings=settings, label=label))
    return list(found.values())


def _setting_text(key: str, value: Any, unit: str) -> str:
    text = value_text(value, unit)
    name = key.rpartition(".")[2]
    return text if name == "type" else f"{_WORDS.get(name, name.replace('_', ' '))} {text}"
