"""Arrange a sweep's points into curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from thzflow.common.errors import InputError, suggest
from thzflow.common.units import format_quantity
from thzflow.flow.metrics import PART, Metric
from thzflow.study.sweeps.results import Sweep

_WORDS = {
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
    name, factor = key.rpartition(".")[2], 1.0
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
    groups: dict[tuple[str, str], tuple[dict[str, Any], list[tuple[Any, Metric]]]] = {}
    for name in meters or [name for name in known if PART not in name]:
        for point in sweep.points:
            if name in point.metrics:
                others = {key: value for key, value in point.settings.items() if key != x}
                pairs = groups.setdefault((name, repr(others)), (others, []))[1]
                pairs.append((point.settings[x], point.metrics[name]))

    curves = []
    for (name, _), (others, pairs) in groups.items():
        if is_numeric([value for value, _ in pairs]):
            pairs.sort(key=lambda pair: pair[0])
        curves.append(Curve(name, others, "", [v for v, _ in pairs], [m for _, m in pairs]))
    return _labelled(curves, sweep.units)


def _labelled(curves: list[Curve], units: dict[str, str]) -> list[Curve]:
    """Label each by what sets it apart. A bound that a setting does not move is drawn once."""
    found: dict[tuple[str, str], Curve] = {}
    for curve in curves:
        first = curve.metrics[0]
        rivals = [c for c in curves if c.metrics[0].quantity == first.quantity]
        twins = [c for c in rivals if c.meter == curve.meter]
        same = [c for c in twins if first.bound and c.metrics == curve.metrics] or [curve]
        settings = {
            key: value
            for key, value in curve.settings.items()
            if any(c.settings[key] != value for c in twins)
            and all(c.settings[key] == value for c in same)
        }
        words = [_setting_text(key, value, units[key]) for key, value in settings.items()]
        named = first.bound or len({c.meter for c in rivals if not c.metrics[0].bound}) > 1
        label = ", ".join([curve.meter] * (named or not words) + words)
        found.setdefault(
            (curve.meter, label), Curve(curve.meter, settings, label, curve.x, curve.metrics)
        )
    return list(found.values())


def _setting_text(key: str, value: Any, unit: str) -> str:
    text = format_quantity(value, unit) if is_numeric([value]) else str(value)
    name = key.rpartition(".")[2]
    return text if name == "type" else f"{_WORDS.get(name, name.replace('_', ' '))} {text}"
