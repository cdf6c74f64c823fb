import os
from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.common.errors import InputError
from thzflow.common.files import read_text, write_text
from thzflow.flow.files.reader import MAX_BYTES
from thzflow.flow.files.relocate import relocated
from thzflow.radio.flowgraph import locate


@command
@click.argument("file", type=FILE)
@click.option("--from", "model", default="system1", show_default=True, help="The one to copy.")
def new(file: Path, model: str) -> Outcome:
    """Start an editable, commented flowgraph.

    Example: thzflow new mine.yaml --from office
    """
    if os.path.lexists(file):
        raise InputError("already exists. Choose another name, or remove it first.", file)
    source = locate(model)
    text = read_text(source, MAX_BYTES)
    write_text(file, relocated(text, source, file.parent))
    message = f"Wrote {file}. Edit it, then: thzflow run {file}"
    return Outcome({"file": file}, lambda: click.echo(message))
