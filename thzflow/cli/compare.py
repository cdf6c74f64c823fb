from dataclasses import asdict
from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command, parse_settings, set_option
from thzflow.cli.sweep import cluster_options, report_failures
from thzflow.cli.terminal import print_table, progress
from thzflow.study.kit.compare import DEFAULT_FRAMES, rank, run_comparison
from thzflow.study.kit.ranking import Ranking, tables
from thzflow.study.kit.scenarios import VERSION


@command
@click.argument("kinds", metavar="TYPE...", nargs=-1, required=True)
@click.option(
    "--frames",
    type=click.IntRange(1),
    default=DEFAULT_FRAMES,
    show_default=True,
    help="A scenario.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="The seed.")
@click.option(
    "--scenario", "scenarios", multiple=True, help="Run only this one; repeat it for more."
)
@click.option(
    "-o", "--output", type=FILE, default="compare.png", show_default=True, help="The figure."
)
@click.option(
    "--keep", type=FILE, help="A folder for the sweeps, so that a later run adds to them."
)
@set_option
@cluster_options
def compare(
    kinds: tuple[str, ...],
    frames: int,
    seed: int,
    scenarios: tuple[str, ...],
    output: Path,
    keep: Path | None,
    settings: tuple[str, ...],
    workers: int | None,
    scheduler: str | None,
) -> Outcome:
    """Rank estimators on the same frames of eight fixed scenarios.

    They are system1, few_pilots, strong_squint, rich_multipath, waveform, room, near_field and
    uplink. With --set they change, and the result says that it is not the standard ranking.

    Example: thzflow compare omp pa_bl gridless
    """
    from thzflow.study.figures.style import require_figure_file, save_figure

    require_figure_file(output)
    changes = dict(parse_settings(settings))
    with progress("frames") as advance:
        running = workers, scheduler, advance
        sweeps = run_comparison(kinds, scenarios, changes, frames, seed, keep, *running)
    status = max(map(report_failures, sweeps.values()))
    ranking = Ranking(rank(sweeps), frames, changes)
    if ranking.entries:
        save_figure(ranking.plot(), output)
        click.echo(f"Wrote {output}", err=True)
    data = {
        "version": VERSION,
        "standard": not changes,
        "settings": changes,
        "frames": frames,
        "seed": seed,
        "ranking": list(map(asdict, ranking.entries)),
    }

    def show() -> None:
        for table in tables(ranking):
            print_table(*table)

    return Outcome(data, show, status)
