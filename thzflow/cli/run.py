from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from thzflow.cli.common import FILE, Outcome, command, load_with, set_option
from thzflow.cli.summary import show_result
from thzflow.cli.terminal import progress
from thzflow.common.signals import exit_status
from thzflow.flow.graph import default_frames, plan_of
from thzflow.flow.run.live import LiveRun
from thzflow.radio.captures.containers import require_array_file
from thzflow.radio.captures.writer import CaptureWriter
from thzflow.radio.wiring import recorded_ports


@command
@click.argument("flowgraph")
@click.option("--frames", type=click.IntRange(1), help="How many frames; else the file's, or 10.")
@click.option("--seed", type=click.IntRange(0), help="The seed; else the file's, or 0.")
@set_option
@click.option("--record", type=FILE, help="Save the last frame as a .npz or .mat capture.")
def run(
    flowgraph: str,
    frames: int | None,
    seed: int | None,
    settings: tuple[str, ...],
    record: Path | None,
) -> Outcome:
    """Run a flowgraph and print its meters. Ctrl-C prints the results so far.

    Example: thzflow run system1 --frames 20 --set channel.snr_db=0
    """
    plan = plan_of(load_with(flowgraph, settings))
    status = 0
    recorded = recorded_ports(plan) if record else []
    if record:
        require_array_file(record)
        plan.require_unused(record)
    last: list[Any] = []
    with ExitStack() as stack:
        if record:  # However the run ends.
            stack.callback(_save, record, last)
        running = stack.enter_context(LiveRun(plan, plan.layout.seed if seed is None else seed))
        advance = stack.enter_context(progress(Path(flowgraph).name))
        total = frames or default_frames(plan)
        done = 0
        try:
            advance(done, total)
            while done != total and running.step():
                done += 1
                advance(done, total)
                if recorded and running.last_item(recorded[0]):
                    last[:] = [running.last_item(end) for end in recorded]
        except KeyboardInterrupt as interruption:
            status = exit_status(interruption)
            click.echo(f"interrupted after {done} frames.", err=True)
        result = running.result()
        for name in running.tallies if done else ():
            if name not in result.metrics:
                message = "measured nothing. Check what reaches it, and link.data_blocks."
                click.echo(f"warning: the meter '{name}' {message}", err=True)
    data: dict[str, Any] = asdict(result) | {"interrupted": bool(status)}
    return Outcome(data, lambda: show_result(result, plan), status)


def _save(file: Path, frame: list[Any]) -> None:
    if not frame:
        click.echo(f"warning: no frame was observed, so {file} was not written.", err=True)
        return
    with CaptureWriter(file) as writer:
        writer.add(*frame)
