import json
import os
from pathlib import Path

import click

from thzflow.cli.common import FILE, Outcome, command
from thzflow.common.errors import InputError
from thzflow.common.files import read_text, write_text
from thzflow.flow.layout import Layout
from thzflow.flow.reader import MAX_BYTES, parse_layout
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
    write_text(file, _rebased(text, parse_layout(text, source), file.resolve().parent))
    message = f"Wrote {file}. Edit it, then: thzflow run {file}"
    return Outcome({"file": file}, lambda: click.echo(message))


def _rebased(text: str, layout: Layout, folder: Path) -> str:
    """`text` with its relative paths changed to name the same files from `folder`."""
    lines = text.split("\n")
    for name, node in layout.nodes.items():
        for key, value in node.settings.items():
            target = layout.locate(name, key, Path(value)) if isinstance(value, str) else None
            if target and os.path.isfile(target) and target.resolve() != (folder / value).resolve():
                i = layout.lines["blocks", name, key] - 1
                forms = (f'"{value}"', f"'{value}'", value)
                written = next((form for form in forms if form in lines[i]), value)
                lines[i] = lines[i].replace(written, json.dumps(target.resolve().as_posix()), 1)
    return "\n".join(lines)
