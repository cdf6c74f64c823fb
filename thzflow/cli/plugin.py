from pathlib import Path

import click

from thzflow.cli.common import FAILED, FILE, Outcome, command, parameter_option, parse_parameters
from thzflow.cli.terminal import print_table
from thzflow.flow.plugins.loading import registry
from thzflow.study.kit.scaffold import new_plugin
from thzflow.study.kit.verdicts import estimator_checks


@click.group()
def plugin() -> None:
    """Start, check and list plugins.

    Example: thzflow plugin new mine
    """


@command
@click.argument("name", type=FILE)
def new(name: Path) -> Outcome:
    """Write an installable package with a working estimator, a test and a flowgraph.

    Example: thzflow plugin new mine
    """
    kind = new_plugin(name)
    text = (
        f"Wrote {name}. Next:\n  pip install -e {Path.cwd() / name}\n  thzflow plugin check {kind}"
    )
    return Outcome({"folder": name, "type": kind}, lambda: click.echo(text))


@command
@click.argument("kind", metavar="TYPE")
@parameter_option
def check(kind: str, settings: tuple[str, ...]) -> Outcome:
    """Run the named checks on an estimator. Each failure says what to change.

    Example: thzflow plugin check omp
    """
    rows = [(c.name, *c.verdict()) for c in estimator_checks(kind, **parse_parameters(settings))]
    header = ["name", "status", "message"]
    data = {"checks": [dict(zip(header, row, strict=True)) for row in rows]}
    failed = any(status == "fail" for _, status, _ in rows)
    return Outcome(data, lambda: print_table("", ["check", "status", ""], rows), FAILED * failed)


@command
def listing() -> Outcome:
    """Show where each block comes from, and which plugins failed to load and why.

    Example: thzflow plugin list
    """
    plugins = registry().plugins.values()
    names = [block.name for each in plugins for block in each.blocks]
    found = [
        {"origin": p.origin, "blocks": [block.name for block in p.blocks], "error": p.error}
        for p in plugins
    ]
    rows = [
        (block.name, p.origin, "two blocks have this name" * (names.count(block.name) > 1))
        for p in plugins
        for block in p.blocks
    ]

    def show() -> None:
        print_table("", ["block", "from", ""], rows)
        print_table(
            "Not loaded", ["plugin", "why"], [(p.origin, p.error) for p in plugins if p.error]
        )

    return Outcome({"plugins": found}, show)


plugin.add_command(new)
plugin.add_command(check)
plugin.add_command(listing, "list")
