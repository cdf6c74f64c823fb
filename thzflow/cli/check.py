import click

from thzflow.cli.common import Outcome, command, load_with, set_option


@command
@click.argument("flowgraph")
@set_option
def check(flowgraph: str, settings: tuple[str, ...]) -> Outcome:
    """Report every fault in a flowgraph, each with its line, without running it.

    Example: thzflow check system1 --set link.streams=2
    """
    load_with(flowgraph, settings).check()
    return Outcome({"faults": []}, lambda: click.echo(f"{flowgraph}: no faults"))
