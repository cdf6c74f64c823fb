"""What is left of a flowgraph when some of its blocks are disabled or bypassed."""

from dataclasses import replace
from pathlib import Path

from thzflow.common.errors import InputError
from thzflow.flow.declare.ports import Port, Ports, ports_of
from thzflow.flow.files.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.files.reader import read_layout


def ports_in(layout: Layout, name: str) -> Ports:
    """A block's ports, as far as they can be known. Those of an included file take any type."""
    try:
        node = layout.nodes[name]
        if node.kind != SUBGRAPH:
            return ports_of(node.resolve())
        inner = read_layout(layout.locate(name, "file", Path(str(node.settings.get("file", "")))))
    except (InputError, KeyError, TypeError):
        return Ports({}, {})
    inputs, outputs = ({p: Port(p, (object,)) for p in s} for s in (inner.inputs, inner.outputs))
    return Ports(inputs, outputs)


def explicit(layout: Layout, wire: Wire) -> tuple[End, End]:
    """A wire's ends, with the names of ports that were left to the default."""
    source = wire.source
    target = wire.target
    return (
        End(source.block, source.port or next(iter(ports_in(layout, source.block).outputs), "")),
        End(target.block, target.port or next(iter(ports_in(layout, target.block).inputs), "")),
    )


def in_effect(layout: Layout) -> Layout:
    """The layout without the blocks that are switched off, and those that cannot do without them.

    What comes to the first input of a bypassed block goes on from its first output.
    """
    off = {*layout.disabled, *layout.bypassed} & layout.nodes.keys()
    if not off:
        return layout
    wires = [Wire(*explicit(layout, wire), wire.line) for wire in layout.wires]
    outputs = {port: explicit(layout, Wire(end, end))[0] for port, end in layout.outputs.items()}
    for name in set(layout.bypassed) - set(layout.disabled):
        way_out, way_in = explicit(layout, Wire(End(name), End(name)))
        if source := next((wire.source for wire in wires if wire.target == way_in), None):
            wires = [replace(w, source=source) if w.source == way_out else w for w in wires]
            outputs = {port: source if end == way_out else end for port, end in outputs.items()}

    def is_required(end: End) -> bool:
        port = ports_in(layout, end.block).inputs.get(end.port)
        return port is not None and not port.optional

    while starved := {
        wire.target.block
        for wire in wires
        if wire.source.block in off and wire.target.block not in off and is_required(wire.target)
    }:
        off |= starved
    return replace(
        layout,
        nodes={name: node for name, node in layout.nodes.items() if name not in off},
        wires=[wire for wire in wires if not off & {wire.source.block, wire.target.block}],
        inputs={port: end for port, end in layout.inputs.items() if end.block not in off},
        outputs={port: end for port, end in outputs.items() if end.block not in off},
    )
