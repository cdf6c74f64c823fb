"""Questions about how a link is wired."""

from collections import Counter
from collections.abc import Container, Mapping

from thzflow.common.errors import InputError
from thzflow.flow.check.plan import Plan
from thzflow.flow.declare.block import BaseBlock, type_name
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.files.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.plugins.loading import registry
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
    feeds, types = _feeds_and_estimators(plan)
    return _nearest(feeds, name, types)


def estimators_of(plan: Plan) -> dict[str, str]:
    """What `estimator_labels` gives for a checked graph."""
    return estimator_labels(*_feeds_and_estimators(plan))


def estimator_labels(feeds: Mapping[str, list[str]], types: Mapping[str, str]) -> dict[str, str]:
    """For each estimator, and each block behind one, what a legend calls that estimator.

    That is its type, with the block's name if another has the same type. `feeds` lists the
    blocks that feed each block, and `types` gives the type of each estimator.
    """
    count = Counter(types.values())
    own = {}
    for name, kind in types.items():
        own[name] = kind if count[kind] == 1 or name == kind else f"{kind} ({name})"
    behind = {name: name if name in own else _nearest(feeds, name, own) for name in feeds}
    return {name: own[found] for name, found in behind.items() if found}


def _feeds_and_estimators(plan: Plan) -> tuple[dict[str, list[str]], dict[str, str]]:
    parts = plan.parts.items()
    return (
        {name: [end.block for end in part.feeds.values()] for name, part in parts},
        {name: type_name(part.cls) for name, part in parts if issubclass(part.cls, Estimator)},
    )


def _nearest(feeds: Mapping[str, list[str]], name: str, among: Container[str]) -> str | None:
    front = {name}
    seen = {name}
    while front:
        front = {feeder for block in front for feeder in feeds[block]} - seen
        seen |= front
        if found := [block for block in front if block in among]:
            return found[0] if len(found) == 1 else None
    return None


def estimator_types() -> list[str]:
    return [name for name, cls in registry().types().items() if issubclass(cls, Estimator)]


def find_estimator(kind: str | type[Estimator]) -> type[Estimator]:
    """The estimator type with this name. A class stands for itself."""
    if isinstance(kind, str) and kind not in estimator_types():
        advice = registry().advice(kind, estimator_types())
        raise InputError(f"unknown estimator '{kind}'. {advice}")
    cls = registry().find(kind) if isinstance(kind, str) else kind
    if not (isinstance(cls, type) and issubclass(cls, Estimator)):
        message = "Give a type's name, or a class that derives from thzflow.Estimator."
        raise InputError(f"{kind!r} is no estimator type. {message}")
    return cls


def truth_inputs(cls: type[BaseBlock]) -> list[str]:
    """The inputs on which a block type cannot do without the true channel."""
    inputs = ports_of(cls).inputs.values()
    return [port.name for port in inputs if port.kinds == (Truth,) and not port.optional]


def wire_truth(layout: Layout, name: str) -> bool:
    """Wire the true channel to a block that needs it and has no wire. Says whether it did."""
    node = layout.nodes.get(name)
    if node is None or node.kind == SUBGRAPH:
        return False
    wired = {wire.target for wire in layout.wires}
    wanted = [End(name, port) for port in truth_inputs(node.resolve())]
    needed = [end for end in wanted if end not in wired]
    sources = [
        End(other, port.name)
        for other, each in layout.nodes.items()
        if needed and each.kind != SUBGRAPH and other not in layout.disabled
        for port in ports_of(each.resolve()).outputs.values()
        if port.kinds == (Truth,)
    ]
    if len(sources) != 1:
        return False
    layout.wires += [Wire(sources[0], end) for end in needed]
    return True
