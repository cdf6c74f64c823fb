from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.cli.sweep import cluster_options, report_failures
from thzflow.cli.terminal import progress
from thzflow.common.files import make_folder
from thzflow.study.figures.reproduce import FIGURES, draw_figure, figure_jobs
from thzflow.study.sweeps.results import read_sweep
from thzflow.study.sweeps.sweep import run_jobs


@command
@click.argument("figures", metavar="[FIGURE]...", nargs=-1)
@click.option("--full", is_flag=True, help="Take publication-size runs: days on a laptop.")
@click.option("--frames", type=click.IntRange(1), help="Frames a point, in place of each figure's.")
@click.option("-o", "--output", type=FILE, default="figures", show_default=True, help="A folder.")
@cluster_options
def reproduce(
    figures: tuple[str, ...],
    full: bool,
    frames: int | None,
    output: Path,
    workers: int | None,
    scheduler: str | None,
) -> Outcome:
    """Make the paper's figures, with the gridless estimator beside them. It resumes if stopped.

    The figures are pilots1, pilots2, bandwidth, gain_antennas, gain_bandwidth, estimators1,
    estimators2, ber1, ber2, iterations1 and iterations2; a digit names the system.

    Example: thzflow reproduce estimators1 ber1
    """
    names = figures or tuple(FIGURES)
    jobs = figure_jobs(names, output, full, frames)
    make_folder(output)
    with progress("frames") as advance:
        run_jobs(jobs, workers, scheduler, advance)
    status = max(report_failures(read_sweep(job.output)) for job in jobs)
    files = [file for name in names for file in draw_figure(name, output)]
    return Outcome(
        {"files": files}, lambda: click.echo("\n".join(f"Wrote {f}" for f in files)), status
    )
