from pathlib import Path
from typing import Any

import click
import numpy as np

from thzflow.cli.common import FILE, Outcome, command, parameter_option, parse_parameters
from thzflow.cli.summary import models_taken
from thzflow.common.files import require_distinct
from thzflow.common.units import format_duration
from thzflow.flow.run.metrics import decibels
from thzflow.radio.captures.containers import require_array_file, write_arrays
from thzflow.radio.captures.replay import estimate_capture


@command
@click.argument("capture", type=FILE)
@click.option("--estimator", required=True, metavar="TYPE", help="The estimator's type.")
@parameter_option
@click.option("-o", "--output", type=FILE, help="Write `channel` to a .npz or .mat file.")
def estimate(
    capture: Path, estimator: str, settings: tuple[str, ...], output: Path | None
) -> Outcome:
    """Estimate the channel of a recorded frame, or of each frame in a capture.

    Example: thzflow estimate frame.npz --estimator pa_bl --set start=unit -o channel.npz
    """
    values = parse_parameters(settings)
    if output:
        require_array_file(output)
        for source in (capture, *values.values()):  # An estimator may read a file of weights.
            require_distinct(output, Path(str(source)))
    channels: list[Any] = []
    result = estimate_capture(capture, estimator, values, channels.append if output else None)
    if output:
        write_arrays(output, {"channel": channels[0] if len(channels) == 1 else np.array(channels)})

    seconds = result.block_seconds["estimator"]
    data = {"frames": result.frames, "seconds": seconds, **result.reports.get("estimator", {})}
    text = f"{estimator}: {format_duration(seconds / result.frames)} a frame"
    if metric := result.metrics.get("nmse"):
        data["nmse_db"] = decibels(max(metric.value, 1e-40))
        text += f", NMSE {metric}"
    if models := models_taken(result.reports.get("estimator", {})):
        text += f"\nIt {models}."
    return Outcome(data, lambda: click.echo(text))
