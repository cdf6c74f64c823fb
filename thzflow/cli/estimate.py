from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import numpy as np

from thzflow.cli.common import FILE, Outcome, command, parameter_option, parse_parameters
from thzflow.cli.path_table import PathRow, path_rows, show_paths
from thzflow.cli.summary import models_taken
from thzflow.common.files import require_distinct
from thzflow.common.units import format_duration
from thzflow.flow.run.metrics import decibels
from thzflow.phy.linalg import Array
from thzflow.radio.captures.containers import require_array_file, write_arrays
from thzflow.radio.captures.replay import estimate_capture
from thzflow.radio.estimates import Estimate
from thzflow.radio.observation import Observation


@command
@click.argument("capture", type=FILE)
@click.option("--estimator", required=True, metavar="TYPE", help="The estimator's type.")
@parameter_option
@click.option("-o", "--output", type=FILE, help="Write `channel` to a .npz or .mat file.")
def estimate(
    capture: Path, estimator: str, settings: tuple[str, ...], output: Path | None
) -> Outcome:
    """Estimate the channel of a recorded frame, or of each frame in a capture.

    The frames go in order through one estimator. It prints the paths, if the estimator gives any.

    Example: thzflow estimate frame.npz --estimator pa_bl --set start=unit -o channel.npz
    """
    values = parse_parameters(settings)
    if output:
        require_array_file(output)
        for source in (capture, *values.values()):  # An estimator may read a file of weights.
            require_distinct(output, Path(str(source)))
    found = _Found(keeps_channels=output is not None)
    result = estimate_capture(
        capture, estimator, values, on_estimate=found.add, on_observation=found.observe
    )
    if output:
        channels = found.channels
        write_arrays(output, {"channel": channels[0] if len(channels) == 1 else np.array(channels)})

    seconds = result.block_seconds["estimator"]
    reports = result.reports.get("estimator", {})
    data: dict[str, Any] = {"frames": result.frames, "seconds": seconds, "paths": found.paths}
    data |= reports
    text = f"{estimator}: {format_duration(seconds / result.frames)} a frame"
    if metric := result.metrics.get("nmse"):
        data["nmse_db"] = decibels(max(metric.value, 1e-40))
        text += f", NMSE {metric}"

    def show() -> None:
        click.echo(text)
        if models := models_taken(reports):
            click.echo(f"It {models}.")
        if found.observation and found.gives_paths:
            show_paths(found.paths, found.observation)

    return Outcome(data, show)


@dataclass
class _Found:
    """What is kept of each frame's estimate."""

    keeps_channels: bool
    channels: list[Array] = field(default_factory=list)
    paths: list[list[PathRow]] = field(default_factory=list)
    gives_paths: bool = False
    observation: Observation | None = None
    """The latest one"""

    def observe(self, observation: Observation) -> None:
        self.observation = observation

    def add(self, estimate: Estimate) -> None:
        assert self.observation
        if self.keeps_channels:
            self.channels.append(estimate.channel)
        if estimate.paths is None:
            self.paths.append([])
            return
        self.gives_paths = True
        self.paths.append(path_rows(estimate.paths, self.observation))
