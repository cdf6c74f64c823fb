"""Edits that touch many places of a flowgraph's text at once."""

import re
from collections.abc import Collection, Mapping

import networkx as nx

from thzflow import Estimator, InputError, Meter
from thzflow.flow.check.switches import explicit, in_effect, ports_in
from thzflow.flow.files import yaml_edit
from thzflow.flow.files.layout import End, Layout, Node
from thzflow.flow.files.reader import FORMAT, SWITCHES, parse_layout
from thzflow.radio.wiring import wire_truth
from thzflow_gui import edits
from thzflow_gui.document import Document
from thzflow_gui.editor.kinds import fits


def copied(layout: Layout, names: Collection[str]) -> str:
    """These blocks and the wires among them, as a flowgraph of their own."""
    text = _with_blocks(
        f"format: {FORMAT}\n", {n: b for n, b in layout.nodes.items() if n in names}
    )
    inner = [w for w in layout.wires if w.source.block in names and w.target.block in names]
    return edits.with_wires(text, layout, [explicit(layout, wire) for wire in inner])


def paste(document: Document, clipboard: str) -> tuple[str, dict[str, str]]:
    """The new text, and the name that each pasted block got."""
    try:
        piece = parse_layout(clipboard)
    except InputError:
        piece = Layout()
    if not piece.nodes:
        raise InputError("the clipboard holds no blocks. Select some, and copy them first.")
    names: dict[str, str] = {}
    for name in piece.nodes:
        names[name] = edits.unused_name(name, {*document.layout.nodes, *names.values()})
    text = _with_blocks(document.state.text, {names[n]: node for n, node in piece.nodes.items()})
    wires = [(_moved(wire.source, names), _moved(wire.target, names)) for wire in piece.wires]
    return edits.with_wires(text, Layout(), wires), names


def rename(document: Document, old: str, new: str) -> str:
    """With another name for a block, in its wires and wherever else the file speaks of it."""
    layout = document.layout
    Layout(nodes=dict(layout.nodes)).add(new, "", {})  # It refuses a bad name, or one in use.
    pattern = re.compile(rf"(?<![\w.-]){re.escape(old)}(?!-?\w)")
    text = yaml_edit.rename(document.state.text, ("blocks", old), new)
    places: dict[tuple[str | int, ...], object] = {
        ("connections", i): chain for i, chain in enumerate(edits.chains_in(text))
    }
    for side in ("inputs", "outputs"):
        places |= {(side, port): end for port, end in getattr(layout, side).items()}
    for path, written in places.items():
        if pattern.search(str(written)):
            text = yaml_edit.put(text, path, pattern.sub(new, str(written)))
    for state in (state for state in SWITCHES if old in getattr(layout, state)):
        text = edits.switch(edits.switch(text, [new], state), [old], None)
    for key in vary if isinstance(vary := layout.sweep.get("vary"), dict) else ():
        if pattern.match(key):
            text = yaml_edit.rename(text, ("sweep", "vary", key), pattern.sub(new, key))
    return text


def insert(text: str, layout: Layout, name: str, source: End, target: End) -> str:
    """With a block in the middle of a wire, on the first of its ports that fit."""
    ports = ports_in(layout, name)
    ways_in = [End(name, port) for port in ports.inputs if fits(layout, source, End(name, port))]
    ways_out = [End(name, port) for port in ports.outputs if fits(layout, End(name, port), target)]
    if not (ways_in and ways_out):
        raise InputError(
            f"'{name}' does not fit between '{source}' and '{target}'. Wire it by hand."
        )
    text = edits.connect(text, layout, source, ways_in[0])
    return edits.connect(text, layout, ways_out[0], target)


def estimators_in(layout: Layout) -> list[str]:
    """The estimators that are at work."""
    return [name for name in in_effect(layout).nodes if _derives(layout, name, Estimator)]


def add_rival(document: Document, model: str, kind: str) -> str:
    """With another estimator on the input of `model`, and its own copy of all that measures it.

    What goes round a loop is not copied, so the first estimator still steers the beams.
    """
    layout = in_effect(document.layout)
    wires = [explicit(layout, wire) for wire in layout.wires]
    flow: nx.DiGraph[str] = nx.DiGraph()
    flow.add_nodes_from(layout.nodes)
    for source, target in wires:
        cls = edits.block_class(layout, target.block)
        passes_on = not any(getattr(cls, key, False) for key in ("delayed", "external", "bound"))
        if passes_on and not _derives(layout, target.block, Estimator):
            flow.add_edge(source.block, target.block)
    meters = [
        name
        for name in nx.descendants(flow, model)
        if _derives(layout, name, Meter) and not layout.nodes[name].settings.get("iteration")
    ]
    needed = set(meters).union(*(nx.ancestors(flow, meter) for meter in meters))
    behind = [name for name in layout.nodes if name in needed & nx.descendants(flow, model)]

    names = {model: (rival := edits.unused_name(kind, document.layout.nodes))}
    for name in behind:
        wanted = f"{rival}_{name.removeprefix(f'{model}_')}"
        names[name] = edits.unused_name(wanted, {*document.layout.nodes, *names.values()})
    blocks = {rival: Node(kind, {})} | {names[name]: layout.nodes[name] for name in behind}
    text = _with_blocks(document.state.text, blocks)
    grown = parse_layout(text, document.file)
    seen = next(
        source for source, target in wires if target == End(model, _first_input(layout, model))
    )
    added = [(seen, End(rival, _first_input(grown, rival)))]
    added += [(_moved(s, names), _moved(t, names)) for s, t in wires if t.block in behind]
    if wire_truth(grown, rival):
        added += [(w.source, w.target) for w in grown.wires if w.target.block == rival]
    return edits.with_wires(text, grown, added)


def _first_input(layout: Layout, name: str) -> str:
    return next(iter(ports_in(layout, name).inputs))


def _derives(layout: Layout, name: str, base: type) -> bool:
    return issubclass(edits.block_class(layout, name) or object, base)


def _moved(end: End, names: Mapping[str, str]) -> End:
    return End(names.get(end.block, end.block), end.port)


def _with_blocks(text: str, nodes: Mapping[str, Node]) -> str:
    for name, node in nodes.items():
        text = yaml_edit.put(text, ("blocks", name), {"type": node.kind} | node.settings)
    return text
