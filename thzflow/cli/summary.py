"""A run's result, for people."""

from thzflow.cli.terminal import console, print_table
from thzflow.common.units import format_duration
from thzflow.flow.metrics import frames_text
from thzflow.flow.plan import Plan
from thzflow.flow.scheduler import Result
from thzflow.radio.blocks import Estimator
from thzflow.radio.wiring import estimator_behind

_UNITS = {"_db": "dB", "_dbm": "dBm", "_percent": "%"}


def show_result(result: Result, plan: Plan) -> None:
    """Print the meters, each estimator's on one row, and then what the blocks reported."""
    console().print(f"{frames_text(result.frames)} in {format_duration(result.seconds)}\n")
    if not result.frames:
        return
    estimators = [name for name, part in plan.parts.items() if issubclass(part.cls, Estimator)]
    cells: dict[tuple[str, str], str] = {}
    others = []
    for name, metric in result.metrics.items():
        owner = None if metric.bound else estimator_behind(plan, name.partition(".")[0])
        if owner and metric.quantity and (owner, metric.quantity) not in cells:
            cells[owner, metric.quantity] = str(metric)
        else:
            others.append((name, metric.quantity + " bound" * metric.bound, metric))
    quantities = list(dict.fromkeys(quantity for _, quantity in cells))
    rows = [
        (
            name if name == plan.parts[name].cls.name else f"{name} ({plan.parts[name].cls.name})",
            *(cells.get((name, quantity), "") for quantity in quantities),
            format_duration(result.block_seconds[name] / result.frames),
        )
        for name in estimators
    ]
    print_table("Means, with [95% intervals]", ["estimator", *quantities, "time a frame"], rows)
    print_table("", ["meter", "measures", "mean [95% interval]"], others)

    for name, figures in result.reports.items():
        if name not in estimators:
            title = f"Link budget of '{name}'" if "snr_db" in figures else f"Reported by '{name}'"
            print_table(title, ["figure", "mean"], map(_figure, figures.items()))


def _figure(entry: tuple[str, float]) -> tuple[str, str]:
    key, value = entry
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    words = key.removesuffix(suffix).replace("_", " ").replace("snr", "SNR").replace("rf ", "RF ")
    return words, f"{value:7.2f} {_UNITS[suffix]}" if suffix else f"{value:7.4g}"
