from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.common.files import require_distinct
from thzflow.study.figures.export import as_csv, export_table
from thzflow.study.sweeps.results import read_sweep


@command
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, help="A .csv, .mat or .npz file; else CSV is printed.")
def export(file: Path, output: Path | None) -> Outcome:
    """Write a sweep's table: settings in SI units, and linear values with their intervals.

    Example: thzflow export snr.sqlite -o snr.csv
    """
    columns = read_sweep(file).table()
    if output:
        require_distinct(output, file)
        export_table(columns, output)
    data = {"columns": {name: column.tolist() for name, column in columns.items()}}
    return Outcome(
        data, lambda: click.echo(f"Wrote {output}\n" if output else as_csv(columns), nl=False)
    )
