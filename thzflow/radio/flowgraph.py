"""Flowgraphs of the radio link, and the ones that ship."""

import os
from pathlib import Path

from thzflow.common.errors import InputError, suggest
from thzflow.flow.graph import BaseGraph
from thzflow.flow.reader import read_layout
from thzflow.radio.link import Link

_PACKAGE = Path(__file__).parents[1]


class Flowgraph(BaseGraph):
    """A link built in code: `Flowgraph(carrier="300 GHz").add("tx", "transmitter")...`."""

    _link_type = Link


def shipped() -> dict[str, Path]:
    """The shipped flowgraphs by name: inside a wheel's package, or beside it in a checkout."""
    folder = _PACKAGE / "flowgraphs"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "flowgraphs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(flowgraph: str | os.PathLike[str]) -> Path:
    """The file that a path or a shipped name stands for. A file of that name comes first."""
    path, known = Path(flowgraph), shipped()
    if os.path.isfile(path):
        return path
    if str(flowgraph) in known:
        return known[str(flowgraph)]
    raise InputError(f"no such file or shipped flowgraph. {suggest(path.stem, known)}", path)


def load(flowgraph: str | os.PathLike[str]) -> Flowgraph:
    """Read a flowgraph file, or a shipped flowgraph by its name."""
    graph = Flowgraph()
    graph._layout = read_layout(locate(flowgraph))
    return graph
