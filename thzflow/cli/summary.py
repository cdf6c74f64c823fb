"""A run's result, for people."""

from collections.abc import Iterable, Mapping
from itertools import product

from thzflow.cli.terminal import console, print_table
from thzflow.common.units import format_duration
from thzflow.flow.check.plan import Plan
from thzflow.flow.run.metrics import MEANS, PART, Metric, frames_text
from thzflow.flow.run.scheduler import Result
from thzflow.radio.blocks import Estimator
from thzflow.radio.wiring import estimator_behind

_CLEARLY = 1.26
"""A mean that passes a bound by less than this 1 dB may do so by chance."""
_UNITS = {"_db": "dB", "_dbm": "dBm", "_dbi": "dBi", "_percent": "%", "_m": "m"}
_UNITS |= {"_hz": "Hz", "_ppm": "ppm", "_deg": "deg"}
_WORDS = {"snr": "SNR", "rf": "RF", "rayleigh": "Rayleigh", "eirp": "EIRP", "ebn0": "Eb/N0"}
_WORDS |= {"dc": "DC"}
_LABELS = {
    "tx_array_gain_db": "tx array gain, if steered",
    "rx_array_gain_db": "rx array gain, if steered",
    "eirp_dbm": "EIRP, if steered",
    "antenna_gain_db": "antenna gain of both elements",
    "prefix_cost_db": "prefix's energy, on top of Eb/N0",
    "snr_db": "SNR of one RF chain at one antenna",
    "measured_snr_db": "measured SNR of all chains at one antenna",
}

_MODELS = {
    "took_paths_percent": "paths",
    "took_paths_and_map_percent": "paths with a map",
    "took_map_percent": "a map with no paths",
    "took_no_structure_percent": "no structure and no paths",
}


def show_result(result: Result, plan: Plan) -> None:
    """Print the meters, each estimator's on one row, and then what the blocks reported."""
    console().print(f"{frames_text(result.frames)} in {format_duration(result.seconds)}\n")
    if not result.frames:
        return
    estimators = [name for name, part in plan.parts.items() if issubclass(part.cls, Estimator)]
    cells: dict[tuple[str, str], str] = {}
    others = []
    parts: dict[str, dict[str, Metric]] = {}
    for name, metric in result.metrics.items():
        if PART in name:
            meter, _, part = name.partition(PART)
            parts.setdefault(part, {})[meter] = metric
            continue
        owner = None if metric.bound else estimator_behind(plan, name.partition(".")[0])
        if owner and metric.quantity and (owner, metric.quantity) not in cells:
            cells[owner, metric.quantity] = str(metric)
        else:
            quantity = f"{metric.quantity} bound" if metric.bound else metric.quantity
            others.append((name, quantity, metric))
    quantities = list(dict.fromkeys(quantity for _, quantity in cells))
    rows = [
        (
            name if name == plan.parts[name].cls.name else f"{name} ({plan.parts[name].cls.name})",
            *(cells.get((name, quantity), "") for quantity in quantities),
            format_duration(result.block_seconds[name] / result.frames),
        )
        for name in estimators
    ]
    print_table(MEANS, ["estimator", *quantities, "time a frame"], rows)
    print_table("", ["meter", "measures", "mean [95% interval]"], others)
    meters = list(dict.fromkeys(meter for each in parts.values() for meter in each))
    own = [(part, *(each.get(meter, "") for meter in meters)) for part, each in parts.items()]
    print_table("", ["each alone", *meters], own)

    show_passed_bounds([result.metrics])
    if result.metrics and any(part.block and part.block.stateful for part in plan.parts.values()):
        console().print("These frames depend on each other, so the intervals are too narrow.")
        console().print("`thzflow sweep` takes independent runs.\n")

    for name, figures in result.reports.items():
        if name not in estimators:
            title = f"Link budget of '{name}'" if "snr_db" in figures else f"Reported by '{name}'"
            print_table(title, ["figure", "mean"], map(_figure, figures.items()))
        elif models := models_taken(figures):
            console().print(f"'{name}' {models}.\n")


def models_taken(figures: Mapping[str, float]) -> str:
    """What an estimator's reports say of the models that it chose among, or else nothing."""
    shares = [
        f"{words} in {figures[key]:.3g}%" for key, words in _MODELS.items() if figures.get(key)
    ]
    if not shares:
        return ""
    return f"took {', '.join(shares)} of the frames"


def show_passed_bounds(points: Iterable[Mapping[str, Metric]]) -> None:
    """Name each NMSE that lies under a bound: the bound is for other estimators than that one."""
    passed: dict[str, dict[str, None]] = {}
    for metrics in points:
        errors = {
            name: m for name, m in metrics.items() if m.quantity == "NMSE" and PART not in name
        }
        for (name, bound), (other, error) in product(errors.items(), repeat=2):
            if bound.bound and not error.bound and 0 < error.value < bound.value / _CLEARLY:
                passed.setdefault(name, {})[other] = None
    for name, others in passed.items():
        hint = "`thzflow blocks TYPE` says what it assumes."
        console().print(f"'{name}' is no bound for {', '.join(others)}. {hint}\n")


def _figure(entry: tuple[str, float]) -> tuple[str, str]:
    key, value = entry
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    words = " ".join(_WORDS.get(word, word) for word in key.removesuffix(suffix).split("_"))
    words = _LABELS.get(key, words)
    return words, f"{value:z7.2f} {_UNITS[suffix]}" if suffix else f"{value:7.4g}"
