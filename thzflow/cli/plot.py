import re
from pathlib import Path
from typing import Any

import click

from thzflow.cli.common import FILE, Outcome, command, split_setting
from thzflow.common.files import require_distinct
from thzflow.common.units import parse_number
from thzflow.study.sweeps.results import read_sweep


def _pair(_: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        first, second = map(parse_number, re.split("[,x×:]", text))
    except ValueError:
        raise click.BadParameter(f"write two numbers, as {option.metavar}.") from None
    return first, second


@command
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, help="A .pdf, .png or .svg file; else FILE as .pdf.")
@click.option("--x", metavar="KEY", help="The setting for the x axis; else the SNR or a number.")
@click.option("--meter", "meters", multiple=True, help="Draw only this meter; repeat it for more.")
@click.option("--size", metavar="WIDTH,HEIGHT", callback=_pair, help="Inches; else an IEEE column.")
@click.option("--title", default="", help="A title above the figure.")
@click.option("--xlabel", help="The label of the x axis.")
@click.option("--ylabel", help="The label of the first panel's y axis.")
@click.option("--label", "labels", multiple=True, metavar="OLD=NEW", help="Rename a curve.")
@click.option("--xlim", metavar="LOW,HIGH", callback=_pair, help="The limits of the x axis.")
@click.option("--ylim", metavar="LOW,HIGH", callback=_pair, help="Those of the first panel's y.")
def plot(file: Path, output: Path | None, labels: tuple[str, ...], **look: Any) -> Outcome:
    """Draw a sweep's results, with 95% intervals and with bounds dashed.

    Example: thzflow plot snr.sqlite --meter nmse -o snr.pdf
    """
    from thzflow.study.figures.style import save_figure

    figure = read_sweep(file).plot(labels=dict(map(split_setting, labels)), **look)
    output = output or file.with_suffix(".pdf")
    require_distinct(output, file)
    save_figure(figure, output)
    return Outcome({"file": output}, lambda: click.echo(f"Wrote {output}"))
