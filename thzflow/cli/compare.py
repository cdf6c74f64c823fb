import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.cli.sweep import cluster_options, report_failures
from thzflow.cli.terminal import print_table, progress
from thzflow.common.files import make_folder
from thzflow.common.units import format_duration
from thzflow.study.kit.compare import VERSION, Entry, comparison_jobs, draw_ranking, ranking
from thzflow.study.sweeps.results import read_sweep
from thzflow.study.sweeps.sweep import run_jobs


@command
@click.argument("kinds", metavar="TYPE...", nargs=-1, required=True)
@click.option("--frames", type=click.IntRange(1), default=12, show_default=True, help="A scenario.")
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
@cluster_options
def compare(
    kinds: tuple[str, ...],
    frames: int,
    seed: int,
    scenarios: tuple[str, ...],
    output: Path,
    keep: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> Outcome:
    """Rank estimators on the same frames of six fixed scenarios.

    They are system1, few_pilots, strong_squint, rich_multipath, waveform and room.

    Example: thzflow compare omp pa_bl gridless
    """
    from thzflow.study.figures.style import require_figure_file

    require_figure_file(output)
    warnings.filterwarnings("ignore", ".*needs the true channel")  # The table says so.
    with tempfile.TemporaryDirectory() as scratch, progress("frames") as advance:
        folder = keep or Path(scratch)
        jobs = comparison_jobs(kinds, scenarios, folder, frames, seed)
        make_folder(folder)
        files = run_jobs(list(jobs.values()), workers, scheduler, advance)
        sweeps = {key: read_sweep(file, frames) for key, file in zip(jobs, files, strict=True)}
    status = max(map(report_failures, sweeps.values()))
    entries = ranking(sweeps)
    if entries:
        draw_ranking(entries, output)
        click.echo(f"Wrote {output}", err=True)
    data = {
        "version": VERSION,
        "frames": frames,
        "seed": seed,
        "ranking": list(map(asdict, entries)),
    }
    return Outcome(data, lambda: _show(entries, frames), status)


def _show(entries: list[Entry], frames: int) -> None:
    def name(entry: Entry) -> str:
        return entry.estimator + " (sees truth)" * entry.sees_truth

    for scenario in entries[0].scenarios if entries else ():
        scores = sorted(
            ((e.scenarios[scenario], name(e)) for e in entries), key=lambda p: p[0].nmse.value
        )
        rows = [
            (n, s.nmse, f"{s.above_bound_db:.1f} dB", s.ber, format_duration(s.seconds))
            for s, n in scores
        ]
        print_table(scenario, ["estimator", "NMSE", "above bound", "BER", "time a frame"], rows)
    ranks = [
        (i, name(e), f"{e.nmse_db:.2f} dB", format_duration(e.seconds))
        for i, e in enumerate(entries, 1)
    ]
    title = f"Ranking on scenarios version {VERSION}, {frames} frames each"
    print_table(title, ["rank", "estimator", "mean NMSE", "time a frame"], ranks)
