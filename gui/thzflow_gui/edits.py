"""The editor's operations, each from a document to its new text."""

from collections.abc import Callable
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

from thzflow import InputError, Link, Parameters, param
from thzflow.flow import yaml_edit
from thzflow.flow.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.plan import make_plan
from thzflow.flow.ports import ports_of
from thzflow.flow.reader import read_layout
from thzflow.flow.yaml_data import parse_yaml
from thzflow.radio.wiring import wire_truth
from thzflow_gui.document import Document


class Included(Parameters):
    """Another flowgraph file, used as one block."""

    file: Path = param(doc="The flowgraph to include")


def block_class(layout: Layout, name: str) -> type[Parameters] | None:
    """What declares a block's parameters, unless its type is unknown."""
    try:
        return Included if layout.nodes[name].kind == SUBGRAPH else layout.nodes[name].resolve()
    except InputError:
        return None


def port_names(layout: Layout, name: str) -> tuple[list[str], list[str]]:
    """A block's inputs and outputs, as far as they can be known."""
    cls = block_class(layout, name)
    try:
        if cls is Included:
            file = Path(str(layout.nodes[name].settings.get("file", "")))
            inner = read_layout(layout.locate(name, "file", file))
            return list(inner.inputs), list(inner.outputs)
        return (list(ports_of(cls).inputs), list(ports_of(cls).outputs)) if cls else ([], [])
    except InputError:
        return [], []


def explicit(layout: Layout, wire: Wire) -> tuple[End, End]:
    """A wire's ends, with the names of ports that were left to the default."""
    ends = []
    for end, side in ((wire.source, 1), (wire.target, 0)):
        names = port_names(layout, end.block)[side] if end.block in layout.nodes else []
        ends.append(End(end.block, end.port or next(iter(names), "")))
    return ends[0], ends[1]


def set_value(document: Document, owner: str, key: str, value: Any) -> str:
    path = ("link", key) if owner == "link" else ("blocks", owner, key)
    return yaml_edit.put(document.state.text, path, value)


def add_block(document: Document, kind: str) -> tuple[str, str]:
    """The new text, and the new block's name."""
    names = (f"{kind}_{i}" if i > 1 else kind for i in count(1))
    name = next(name for name in names if name not in document.layout.nodes)
    return yaml_edit.put(document.state.text, ("blocks", name), {"type": kind}), name


def delete(document: Document, names: set[str], wires: set[tuple[End, End]]) -> str:
    """Without these blocks, their wires, and these wires."""

    def doomed(wire: Wire) -> bool:
        return (
            bool(names & {wire.source.block, wire.target.block})
            or explicit(document.layout, wire) in wires
        )

    text = _without_wires(document.state.text, doomed)
    for name in names:
        text = yaml_edit.remove(text, ("blocks", name))
    return text


def connect(document: Document, source: End, target: End) -> str:
    """With a new wire, in place of any that fed `target`."""
    layout = document.layout
    text = _without_wires(document.state.text, lambda wire: explicit(layout, wire)[1] == target)
    first = explicit(layout, Wire(End(source.block), End(target.block)))
    short = [
        end.block if end == default else str(end)
        for end, default in zip((source, target), first, strict=True)
    ]
    return _with_chain(text, " -> ".join(short))


def swap_type(document: Document, name: str, kind: str) -> str:
    """With another type for a block, and the wire from the truth if that type needs it."""
    old, new = document.layout, deepcopy(document.layout)
    new.set(f"{name}.type", kind)
    wire_truth(new, name)
    text = set_value(document, name, "type", kind)
    for key in old.nodes[name].settings.keys() - new.nodes[name].settings.keys():
        text = yaml_edit.remove(text, ("blocks", name, key))
    kept = {(wire.source, wire.target) for wire in new.wires}
    text = _without_wires(text, lambda wire: (wire.source, wire.target) not in kept)
    for wire in new.wires:
        if wire not in old.wires:
            text = _with_chain(text, f"{wire.source} -> {wire.target}")
    return text


def apply_settings(document: Document, settings: list[tuple[str, Any]]) -> None:
    """Make an edit of each --set option, or refuse them all in the words of `run`."""
    layout = deepcopy(document.layout)
    for key, value in settings:
        layout.set(key, value)
        if key.endswith(".type"):
            wire_truth(layout, key.partition(".")[0])
    make_plan(layout, Link)
    for key, value in settings:
        owner, _, name = key.partition(".")
        if name == "type":
            text = swap_type(document, owner, value)
        elif owner == "link":
            name = name.partition(".")[0]
            value = layout.link[name]
            if file := layout.link_files().get(name):
                value = value | {"file": file.resolve().as_posix()}
            text = set_value(document, owner, name, value)
        elif isinstance(value, str) and layout.nodes[owner].takes_path(name):
            text = set_value(document, owner, name, Path(value).expanduser().resolve().as_posix())
        else:
            text = set_value(document, owner, name, value)
        document.edit(text, key)
    document.from_options = document.state


def _chains(text: str) -> list[Any]:
    return list(parse_yaml(text)[0].get("connections") or [])


def _with_chain(text: str, chain: str) -> str:
    return yaml_edit.put(text, ("connections", len(_chains(text))), chain)


def _without_wires(text: str, doomed: Callable[[Wire], bool]) -> str:
    """Cut wires out of their chains. The first piece keeps the chain's line and its comment."""
    for i, chain in reversed(list(enumerate(_chains(text)))):
        single = Layout()
        try:
            single.connect(str(chain))
        except InputError:
            continue
        if not any(map(doomed, single.wires)):
            continue
        pieces: list[str] = []
        joined = False
        for wire in single.wires:
            if not doomed(wire):
                pieces.append(f"{pieces.pop() if joined else wire.source} -> {wire.target}")
            joined = not doomed(wire)
        path = ("connections", i)
        text = yaml_edit.put(text, path, pieces[0]) if pieces else yaml_edit.remove(text, path)
        for piece in pieces[1:]:
            text = _with_chain(text, piece)
    return text
