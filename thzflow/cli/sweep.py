import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from thzflow.cli.common import (
    FAILED,
    FILE,
    F,
    Outcome,
    command,
    load_with,
    set_option,
    split_setting,
)
from thzflow.cli.summary import show_passed_bounds
from thzflow.cli.terminal import console, print_table, progress
from thzflow.common.errors import InputError
from thzflow.common.signals import exit_status
from thzflow.flow.files.yaml_data import parse_value
from thzflow.flow.run.metrics import MEANS, PART
from thzflow.study.sweeps.results import Sweep, read_sweep, settings_text, table_for_people
from thzflow.study.sweeps.sweep import sweep as run_sweep


def cluster_options(function: F) -> F:
    options: list[Callable[[F], F]] = [
        click.option("--scheduler", metavar="ADDRESS", help="Use this running Dask scheduler."),
        click.option(
            "--workers", type=click.IntRange(1, 512), help="Local workers; else one a core."
        ),
    ]
    for option in options:
        function = option(function)
    return function


@command
@click.argument("flowgraph")
@click.option("--vary", multiple=True, metavar="KEY=V1,V2", help="Values, or FIRST:STEP:LAST.")
@click.option("--frames", type=click.IntRange(1), help="Frames a point, at most.")
@click.option("--interval", metavar="SHARE", help="Stop a point within ± this, such as 5%.")
@click.option("--errors", type=click.IntRange(1), help="Stop a point at this many bit errors.")
@click.option("--run-length", type=click.IntRange(1), help="Frames a run, for a graph with state.")
@click.option("--timeout", metavar="TIME", help="A frame that runs longer has hung, such as 600s.")
@click.option("--seed", type=click.IntRange(0), help="The seed; else the file's, or 0.")
@set_option
@click.option("-o", "--output", type=FILE, required=True, help="The SQLite file of results.")
@cluster_options
def sweep(
    flowgraph: str, vary: tuple[str, ...], settings: tuple[str, ...], output: Path, **options: Any
) -> Outcome:
    """Run a flowgraph over a grid of settings. The same command resumes; a larger one extends.

    Example: thzflow sweep system1 --vary channel.snr_db=-10:10:20 --frames 20 -o snr.sqlite
    """
    axes = {}
    fixed = {split_setting(setting)[0] for setting in settings}
    for key, text in map(split_setting, vary):
        if key in axes or key in fixed:
            raise InputError(f"'{key}' is given twice. Put all its values in one --vary.")
        axes[key] = _values(text)
    graph = load_with(flowgraph, settings)
    status = 0
    try:
        with progress("frames") as advance:
            results = run_sweep(graph, output, vary=axes or None, progress=advance, **options)
    except KeyboardInterrupt as interruption:
        click.echo("interrupted. The same command goes on from here.", err=True)
        results = read_sweep(output)
        status = exit_status(interruption)
    status = status or report_failures(results)
    points = [{k: v for k, v in asdict(p).items() if k != "seconds"} for p in results.points]
    return Outcome({"seed": results.seed, "points": points}, lambda: _show(results), status)


def _values(text: str) -> list[Any]:
    """The values of a --vary. Numbers may be written as in MATLAB: `[0 5 10]` or `[0:5:20]`."""
    if match := re.fullmatch(r"\s*\[?([-+.\de]+(?:[ :]+[-+.\de]+)+)\s*\]?\s*", text):
        text = ",".join(re.sub(r" *: *", ":", match[1]).split())
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else text.split(",")


def report_failures(results: Sweep) -> int:
    """Print the frames that failed, and return the exit status."""
    for point in results.points:
        where = settings_text(point.settings) or "its point"
        for failure in point.failures[:3]:
            who = f"block '{failure['block']}'" if failure["block"] else "the flowgraph"
            click.echo(
                f"error: at {where}, seed {results.seed}: {who} failed on "
                f"frame {failure['frame']}: {failure['message']}",
                err=True,
            )
        if point.failures:
            click.echo(f"error: samples left out there: {len(point.failures)}.", err=True)
    return FAILED if any(point.failures for point in results.points) else 0


def _show(results: Sweep) -> None:
    names = dict.fromkeys(name for point in results.points for name in point.metrics)
    parts = [name for name in names if PART in name]
    print_table(MEANS, *table_for_people(results))
    if parts:
        console().print(f"The file also has {parts[0]} and others, for `plot` and `export`.")
    partial = {n for p in results.points for n, m in p.metrics.items() if m.frames < p.frames}
    for name in sorted(partial - set(parts)):
        point = next(
            p for p in results.points if name in p.metrics and p.metrics[name].frames < p.frames
        )
        counts = f"{point.metrics[name].frames} of {point.frames}"
        console().print(f"'{name}' leaves frames out: it measured {counts}.")
    show_passed_bounds(point.metrics for point in results.points)
