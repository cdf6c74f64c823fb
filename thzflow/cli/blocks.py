from typing import Any

import click

from thzflow.cli.common import Outcome, command
from thzflow.cli.terminal import console, print_table
from thzflow.flow.declare.describe import describe_type, summary
from thzflow.flow.declare.params import Parameters
from thzflow.flow.plugins.loading import registry
from thzflow.radio.geometry import Geometry
from thzflow.radio.link import Link
from thzflow.study.sweeps.grid import SweepSettings

SECTIONS: dict[str, type[Parameters]] = {"link": Link, "geometry": Geometry, "sweep": SweepSettings}


@command
@click.argument("kind", metavar="[TYPE]", required=False)
def blocks(kind: str | None) -> Outcome:
    """List the block types, or show one's equation, ports and parameters.

    The types `link`, `geometry` and `sweep` show the settings of those parts of a file.

    Example: thzflow blocks pa_bl
    """
    if kind is None:
        listed = {name: summary(cls) for name, cls in registry().types().items()}
        return Outcome(
            {"blocks": listed}, lambda: print_table("", ["type", "does"], listed.items())
        )
    described = describe_type(SECTIONS.get(kind) or registry().find(kind), kind)
    return Outcome(described, lambda: _show(described))


def _show(described: dict[str, Any]) -> None:
    console().print(described["name"], style="bold")
    console().print(described["doc"], end="\n\n")
    for key in ("ports", "parameters"):
        if rows := described[key]:
            print_table(key.capitalize(), list(rows[0]), [list(row.values()) for row in rows])
