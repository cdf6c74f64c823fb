"""What each port carries, as far as that is known of a graph that is not whole yet."""

from thzflow import (
    AntennaFrame,
    Beams,
    Estimate,
    Observation,
    Payload,
    Reading,
    RxFrame,
    Samples,
    Truth,
    TxFrame,
)
from thzflow.flow.check.switches import explicit, ports_in
from thzflow.flow.declare.ports import Port
from thzflow.flow.files.layout import End, Layout, Wire
from thzflow_gui.theme import colours

# Each type's place among the colours of curves. The reddish one is left to wires at fault.
KINDS = {
    TxFrame: 0,
    AntennaFrame: 8,
    RxFrame: 7,
    Observation: 2,
    Estimate: 1,
    Truth: 4,
    Payload: 3,
    Reading: 5,
    Beams: 10,
    Samples: 9,
}


def colour_of(port: Port | None) -> str:
    """A port that takes several types, or one of a plugin's own, is grey."""
    kind = port.kinds[0] if port and len(port.kinds) == 1 else object
    known = (colours.curve(place) for each, place in KINDS.items() if issubclass(kind, each))
    return next(known, colours.dim)


def carried(layout: Layout, output: End) -> Port | None:
    """An output's port. One that passes on whatever it gets has the type of what it gets."""
    seen = set()
    while (port := ports_in(layout, output.block).outputs.get(output.port)) and port.variable:
        inputs = ports_in(layout, output.block).inputs.values()
        twins = [End(output.block, each.name) for each in inputs if each.variable is port.variable]
        wires = (explicit(layout, w) for w in layout.wires if w.target.block == output.block)
        seen.add(output)
        output = next((source for source, target in wires if target in twins), output)
        if output in seen:
            break
    return port


def misfit(layout: Layout, source: End, target: End) -> str:
    """Why a wire cannot work, or nothing if it can."""
    source, target = explicit(layout, Wire(source, target))
    given = carried(layout, source)
    wanted = ports_in(layout, target.block).inputs.get(target.port)
    if (
        not (given and wanted)
        or wanted.accepts(given)
        or (given.variable and given.accepts(wanted))
    ):
        return ""
    return f"'{source}' gives {given.label}, but '{target}' takes {wanted.label}."


def fits(layout: Layout, source: End, target: End) -> bool:
    return not misfit(layout, source, target)
