"""The entry point. A subcommand's module is imported only when it is used."""

import sys
from importlib import import_module

import click

from thzflow.common.version import __version__

COMMANDS = (
    "run",
    "check",
    "blocks",
    "new",
    "estimate",
    "absorption",
    "sweep",
    "plot",
    "export",
    "reproduce",
    "compare",
    "plugin",
    "gui",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"thzflow.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def main(debug: bool) -> None:
    """Simulate terahertz hybrid-MIMO links from flowgraph files.

    Example: thzflow run system1
    """
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # A legacy console cannot show every Greek letter.
