import warnings
from pathlib import Path

import click
import numpy as np

from thzflow.cli.common import FILE, Outcome, command
from thzflow.common.errors import InputError, InputWarning
from thzflow.common.files import require_distinct, require_writable, write_text
from thzflow.flow.declare.params import Parameters, param
from thzflow.phy import Air, read_hitran

MAX_POINTS = 2_000_000


class _Request(Parameters):
    low: float = param(unit="Hz", ge=1e9)
    high: float = param(unit="Hz", ge=1e9, le=1e14)
    step: float = param(unit="Hz", ge=1)
    temperature: float = param(unit="K", ge=100, le=1000)
    pressure: float = param(unit="Pa", gt=0, le=1e7)
    water: float = param(unit="fraction", ge=0, le=1)


@command
@click.option("--band", nargs=2, required=True, metavar="LOW HIGH", help="The frequency range.")
@click.option("--step", required=True, help="The frequency step.")
@click.option("--temperature", default="296 K", show_default=True, help="Of the air.")
@click.option("--pressure", default="1013.25 hPa", show_default=True, help="Total pressure.")
@click.option("--water", default="0.01", show_default=True, help="Vapour's share of the volume.")
@click.option("--lines", type=FILE, multiple=True, help="A HITRAN .par file of your own.")
@click.option("-o", "--output", type=FILE, help="A CSV file, or a .png, .pdf or .svg plot.")
def absorption(
    band: tuple[str, str], lines: tuple[Path, ...], output: Path | None, **quantities: str
) -> Outcome:
    """Tabulate or plot the air's absorption in dB/km.

    Example: thzflow absorption --band 100GHz 1.1THz --step 1GHz -o air.png
    """
    asked = _Request(low=band[0], high=band[1], **quantities)
    count = int((asked.high - asked.low) / asked.step + 1e-6) + 1
    if asked.high < asked.low:
        raise InputError("the band runs backwards. Give LOW, then HIGH.")
    if count > MAX_POINTS:
        raise InputError(
            f"{count} points are more than {MAX_POINTS}. Raise --step: check its unit."
        )
    if output:
        require_writable(output)
        for source in lines:
            require_distinct(output, source)
    frequencies = asked.low + asked.step * np.arange(count)
    air = Air(asked.temperature, asked.pressure, asked.water)
    own_lines = read_hitran(lines) if lines else None
    loss = air.absorption(frequencies, own_lines)
    if doubt := air.doubt(frequencies, own_lines):
        warnings.warn(doubt, InputWarning, stacklevel=1)

    rows = (f"{f:.15g},{a:.6g}\n" for f, a in zip(frequencies, loss, strict=True))
    text = "frequency_hz,db_per_km\n" + "".join(rows)
    if output and output.suffix.lower() in (".png", ".pdf", ".svg"):
        from thzflow.study.figures.style import absorption_figure, save_figure

        save_figure(absorption_figure(frequencies, loss, air), output)
    elif output:
        write_text(output, text)
    data = {"frequency_hz": frequencies.tolist(), "db_per_km": loss.tolist()}
    return Outcome(data, lambda: click.echo(f"Wrote {output}\n" if output else text, nl=False))
