"""Questions about how a link is wired."""

from thzflow.common.errors import InputError, suggest
from thzflow.flow.block import BaseBlock
from thzflow.flow.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.plan import Plan
from thzflow.flow.plugins import PLUGIN_HINT, registry
from thzflow.flow.ports import ports_of
from thzflow.radio.blocks import Estimator
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation


def outputs_of(plan: Plan, kind: type) -> list[End]:
    """The outputs that carry `kind`, in running order."""
    ends = [end for end, port in plan.carried.items() if issubclass(port.kinds[0], kind)]
    return sorted(ends, key=lambda end: list(plan.parts).index(end.block))


def recorded_ports(plan: Plan) -> list[End]:
    """Where a capture comes from: what the first estimator sees, then the truth if there is one."""
    observations = outputs_of(plan, Observation)
    if not observations:
        raise InputError("there is nothing to record. Add an fft block to the flowgraph.")
    estimators = [part for part in plan.parts.values() if issubclass(part.cls, Estimator)]
    seen = [end for part in estimators for end in part.feeds.values() if end in observations]
    return [(seen or observations)[0], *outputs_of(plan, Truth)[:1]]


def estimator_behind(plan: Plan, name: str) -> str | None:
    """The nearest estimator upstream of a block, if there is exactly one."""
    front, seen = {name}, {name}
    while front:
        front = {end.block for block in front for end in plan.parts[block].feeds.values()} - seen
        seen |= front
        if found := [block for block in front if issubclass(plan.parts[block].cls, Estimator)]:
            return found[0] if len(found) == 1 else None
    return None


def find_estimator(kind: str) -> type[Estimator]:
    """The estimator type with this name."""
    known = [name for name, cls in registry().types().items() if issubclass(cls, Estimator)]
    if kind not in known:
        raise InputError(f"unknown estimator '{kind}'. {suggest(kind, known)} {PLUGIN_HINT}")
    cls = registry().find(kind)
    assert issubclass(cls, Estimator)
    return cls


def truth_inputs(cls: type[BaseBlock]) -> list[str]:
    """The inputs on which a block type cannot do without the true channel."""
    inputs = ports_of(cls).inputs.values()
    return [port.name for port in inputs if port.kinds == (Truth,) and not port.optional]


def wire_truth(layout: Layout, name: str) -> bool:
    """Wire the true channel to a block that needs it and has no wire. Says whether it did."""
    node, wired = layout.nodes.get(name), {wire.target for wire in layout.wires}
    if node is None or node.kind == SUBGRAPH:
        return False
    needed = [end for port in truth_inputs(node.resolve()) if (end := End(name, port)) not in wired]
    sources = [
        End(other, port.name)
        for other, each in layout.nodes.items()
        if needed and each.kind != SUBGRAPH
        for port in ports_of(each.resolve()).outputs.values()
        if port.kinds == (Truth,)
    ]
    if len(sources) != 1:
        return False
    layout.wires += [Wire(sources[0], end) for end in needed]
    return True
