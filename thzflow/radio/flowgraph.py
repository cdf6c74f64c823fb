"""Flowgraphs of the radio link, and the ones that ship."""

import os
from pathlib import Path

from thzflow.common.errors import InputError, suggest
from thzflow.common.files import shipped_folder as shipped_folder
from thzflow.flow.files.reader import read_layout
from thzflow.flow.graph import BaseGraph, with_layout
from thzflow.radio.link import Link


class Flowgraph(BaseGraph):
    """A link built in code: `Flowgraph(carrier="300 GHz").add("tx", "transmitter")...`."""

    _link_type = Link


def shipped() -> dict[str, Path]:
    """The shipped flowgraphs by name."""
    return {path.stem: path for path in sorted(shipped_folder().glob("*.yaml"))}


def locate(flowgraph: str | os.PathLike[str]) -> Path:
    """The file that a path or a shipped name stands for. A file of that name comes first."""
    path = Path(flowgraph)
    known = shipped()
    if os.path.isfile(path):
        return path
    if str(flowgraph) in known:
        return known[str(flowgraph)]
    meant = f"{flowgraph}.yaml"
    remedy = f"Did you mean '{meant}'?" if os.path.isfile(meant) else suggest(path.stem, known)
    raise InputError(f"no such file or shipped flowgraph. {remedy}", path)


def load(flowgraph: str | os.PathLike[str]) -> Flowgraph:
    """Read a flowgraph file, or a shipped flowgraph by its name."""
    return with_layout(Flowgraph(), read_layout(locate(flowgraph)))
