from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.common.files import require_distinct
from thzflow.study.sweeps.results import read_sweep


@command
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, help="A .pdf, .png or .svg file; else FILE as .pdf.")
@click.option("--x", metavar="KEY", help="The setting for the x axis; else the SNR or a number.")
@click.option("--meter", "meters", multiple=True, help="Draw only this meter; repeat it for more.")
@click.option("--title", default="", help="A title above the figure.")
def plot(
    file: Path, output: Path | None, x: str | None, meters: tuple[str, ...], title: str
) -> Outcome:
    """Draw a sweep's results, with 95% intervals and with bounds dashed.

    Example: thzflow plot snr.sqlite --meter nmse -o snr.pdf
    """
    from thzflow.study.figures.plots import sweep_figure
    from thzflow.study.figures.style import save_figure

    figure = sweep_figure(read_sweep(file), x, meters, title)
    output = output or file.with_suffix(".pdf")
    require_distinct(output, file)
    save_figure(figure, output)
    return Outcome({"file": output}, lambda: click.echo(f"Wrote {output}"))
