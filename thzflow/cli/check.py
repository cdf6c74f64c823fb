import click

from thzflow.cli.common import Outcome, command, load_with, set_option
from thzflow.flow.graph import layout_of
from thzflow.study.sweeps.grid import grid_points, sweep_settings


@command
@click.argument("flowgraph")
@set_option
def check(flowgraph: str, settings: tuple[str, ...]) -> Outcome:
    """Report every fault in a flowgraph, each with its line, without running it.

    Example: thzflow check system1 --set link.streams=2
    """
    graph = load_with(flowgraph, settings)
    graph.check()
    if (layout := layout_of(graph)).sweep:
        grid_points(layout, sweep_settings(layout, {}).vary)
    return Outcome({"faults": []}, lambda: click.echo(f"{flowgraph}: no faults"))
