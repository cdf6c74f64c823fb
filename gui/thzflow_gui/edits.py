"""The editor's operations, each from a document to its new text."""

import re
from collections.abc import Callable, Collection, Container, Iterable
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

from thzflow import InputError, Link, Parameters, param
from thzflow.flow.check.plan import make_plan
from thzflow.flow.check.switches import explicit
from thzflow.flow.files import yaml_edit
from thzflow.flow.files.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.files.reader import SWITCHES, parse_layout
from thzflow.flow.files.yaml_data import parse_yaml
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


def set_value(document: Document, owner: str, key: str, value: Any) -> str:
    path = ("link", key) if owner == "link" else ("blocks", owner, key)
    return yaml_edit.put(document.state.text, path, value)


def add_block(document: Document, kind: str) -> tuple[str, str]:
    """The new text, and the new block's name."""
    name = unused_name(kind, document.layout.nodes)
    return yaml_edit.put(document.state.text, ("blocks", name), {"type": kind}), name


def unused_name(wanted: str, taken: Container[str]) -> str:
    wanted = re.sub(r"\W", "_", wanted) if not re.fullmatch(r"\w+(-\w+)*", wanted) else wanted
    names = (f"{wanted}_{i}" if i > 1 else wanted for i in count(1))
    return next(name for name in names if name not in taken)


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
    return switch(text, names, None)


def switch(text: str, names: Collection[str], state: str | None) -> str:
    """With these blocks `disabled`, `bypassed`, or for None at work again."""
    layout = parse_layout(text)
    for key in SWITCHES:
        before = getattr(layout, key)
        after = [name for name in before if name not in names]
        if key == state:
            after += sorted(names)
        if set(after) != set(before):
            text = yaml_edit.put(text, (key,), after) if after else yaml_edit.remove(text, (key,))
    return text


def connect(text: str, layout: Layout, source: End, target: End) -> str:
    """With a new wire, in place of any that fed `target`."""
    text = _without_wires(text, lambda wire: explicit(layout, wire)[1] == target)
    return with_wires(text, layout, [(source, target)])


def with_wires(text: str, layout: Layout, wires: Iterable[tuple[End, End]]) -> str:
    """With these wires too, each without the names of ports that are the default."""
    for source, target in wires:
        first = explicit(layout, Wire(End(source.block), End(target.block)))
        pairs = zip((source, target), first, strict=True)
        text = _with_chain(
            text, " -> ".join(e.block if e == usual else str(e) for e, usual in pairs)
        )
    return text


def swap_type(document: Document, name: str, kind: str) -> str:
    """With another type for a block, and the wire from the truth if that type needs it."""
    old = document.layout
    new = deepcopy(document.layout)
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


def chains_in(text: str) -> list[Any]:
    return list(parse_yaml(text)[0].get("connections") or [])


def _with_chain(text: str, chain: str) -> str:
    return yaml_edit.put(text, ("connections", len(chains_in(text))), chain)


def _without_wires(text: str, doomed: Callable[[Wire], bool]) -> str:
    """Cut wires out of their chains. The first piece keeps the chain's line and its comment."""
    for i, chain in reversed(list(enumerate(chains_in(text)))):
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
