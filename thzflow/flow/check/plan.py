"""Check a whole graph before anything runs, and put its blocks in order."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx

from thzflow.common.errors import Fault, InputError, InputWarning
from thzflow.flow.check.assemble import Assembly, Part
from thzflow.flow.check.overwriting import clash, overwriting_sinks
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.params import Parameters
from thzflow.flow.declare.ports import Port, ports_of
from thzflow.flow.files.layout import End, Layout


@dataclass(frozen=True)
class Plan:
    """A valid graph: its parts in running order, and what each output carries."""

    layout: Layout
    link: Parameters
    parts: dict[str, Part]
    carried: dict[End, Port]
    outputs: dict[End, End]
    """Where each output of an included file really is"""

    @property
    def searches(self) -> dict[str, list[str]]:
        """Each block that searches a stream, and the blocks that run until it has a frame."""
        return _searches(self.parts)

    def require_unused(self, output: Path) -> None:
        """Refuse a command's output that would replace a file of the run."""
        if reason := clash(output, self.parts):
            raise InputError(reason)


def make_plan(layout: Layout, link_type: type[Parameters], as_part: bool = False) -> Plan:
    """Raise InputError with every fault, or return the plan.

    With `as_part`, the inputs that the file offers to a file around it may stay open.
    """
    assembly = Assembly(layout, link_type)
    parts = assembly.parts
    carried = {
        End(name, port): _carried(parts, End(name, port), set())
        for name, part in parts.items()
        for port in ports_of(part.cls).outputs
    }
    offered = set(assembly.terminals.inputs.values()) if as_part else set()
    graph = _wiring(parts, through_delays=False)
    faults = [
        *assembly.faults,
        *_mismatches(parts, carried),
        *_open_inputs(assembly, carried, offered),
        *_loops(parts, graph),
    ]
    faults = faults or [
        *_wiring_problems(parts),
        *overwriting_sinks(parts),
        *_shared_streams(parts),
    ]
    if not layout.nodes and not faults:
        faults.append(layout.fault("there are no blocks. List some under 'blocks'.", "blocks"))
    elif (layout.disabled or layout.bypassed) and not (parts or faults):
        faults.append(layout.fault("no block is left to run. Enable some.", "disabled"))
    if faults:
        unique = dict.fromkeys(faults)
        raise InputError(sorted(unique, key=lambda fault: (str(fault.file), fault.line or 0)))
    for fault in _bypassed(parts, set(assembly.terminals.outputs.values())):
        warnings.warn(str(fault), InputWarning, stacklevel=1)

    # A source that waits for the outside world goes last, after any sink that it waits on.
    place = {
        name: (part.cls.external and not part.feeds, i)
        for i, (name, part) in enumerate(parts.items())
    }
    order = nx.lexicographical_topological_sort(graph, key=place.__getitem__)
    return Plan(
        layout, assembly.link, {name: parts[name] for name in order}, carried, assembly.outputs
    )


def _wiring(parts: dict[str, Part], through_delays: bool) -> "nx.DiGraph[str]":
    """Who waits for whom: within a frame, or, through delays, before it can fire at all."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(parts)
    for name, part in parts.items():
        for port, source in part.feeds.items():
            declared = ports_of(part.cls).inputs[port]
            waits = part.cls.delayed or not (declared.optional or declared.gathers)
            if waits if through_delays else not part.cls.delayed:
                graph.add_edge(source.block, name)
    return graph


def _searches(parts: dict[str, Part]) -> dict[str, list[str]]:
    found = {}
    for name in (name for name, part in parts.items() if part.cls.searches_stream):
        graph = _wiring(parts, through_delays=False)
        sources = [each for each in nx.ancestors(graph, name) if not parts[each].feeds]
        if sources and all(parts[each].cls.finite or parts[each].cls.external for each in sources):
            fed = set(sources).union(*(nx.descendants(graph, each) for each in sources))
            fed -= {name, *nx.descendants(graph, name)}
            found[name] = [each for each in parts if each in fed]
    return found


def _shared_streams(parts: dict[str, Part]) -> Iterator[Fault]:
    searches = _searches(parts)
    for name, feeders in searches.items():
        if others := [each for each in feeders if each in searches]:
            message = f"'{others[0]}' searches the same stream. Give each a source of its own."
            yield parts[name].fault(name, message)


def _carried(parts: dict[str, Part], end: End, seen: set[End]) -> Port:
    """An output's port, with a TypeVar narrowed to what comes in."""
    port = ports_of(parts[end.block].cls).outputs[end.port]
    declared = port
    while port.variable and end not in seen:
        seen.add(end)
        part = parts[end.block]
        twins = [p.name for p in ports_of(part.cls).inputs.values() if p.variable is port.variable]
        if not twins or twins[0] not in part.feeds:
            break
        end = part.feeds[twins[0]]
        port = ports_of(parts[end.block].cls).outputs[end.port]
    return declared if port.variable else replace(declared, kinds=port.kinds)


def _fitting(port: Port, carried: dict[End, Port], target: str) -> list[End]:
    return [
        end
        for end, output in carried.items()
        if end.block != target and object not in output.kinds and port.accepts(output)
    ]


def _mismatches(parts: dict[str, Part], carried: dict[End, Port]) -> Iterator[Fault]:
    for name, part in parts.items():
        inputs = ports_of(part.cls).inputs
        for port, source in part.feeds.items():
            given = carried[source]
            wanted = inputs[port]
            if wanted.accepts(given) or (given.variable and given.accepts(wanted)):
                continue
            message = f"'{source}' gives {given.label}, but '{name}.{port}' takes {wanted.label}."
            if others := [other for other in inputs if inputs[other].accepts(given)]:
                message += f" Did you mean '{name}.{others[0]}'?"
            elif fitting := _fitting(wanted, carried, name):
                message += f" Did you mean '{fitting[-1]} -> {name}.{port}'?"
            else:
                message += f" Put a block that gives {wanted.label} between them."
            yield Fault(message, part.layout.file, part.wires[port].line, name)


def _open_inputs(
    assembly: Assembly, carried: dict[End, Port], offered: set[End]
) -> Iterator[Fault]:
    for name, part in assembly.parts.items():
        needed = set(part.block.needs()) if part.block else set()
        for port in ports_of(part.cls).inputs.values():
            fed = port.name in part.feeds or End(name, port.name) in offered
            if fed or name in assembly.miswired or (port.optional and port.name not in needed):
                continue
            remedy = f"Wire a block that gives {port.label} to it."
            if fitting := _fitting(port, carried, name):
                remedy = f"Add the connection '{fitting[-1]} -> {name}.{port.name}'."
            yield part.fault(name, f"input '{port.name}' is not connected. {remedy}")


def _wiring_problems(parts: dict[str, Part]) -> Iterator[Fault]:
    def chain(end: End | None) -> list[BaseBlock]:
        blocks: dict[str, BaseBlock] = {}
        while end and end.block not in blocks and (block := parts[end.block].block):
            blocks[end.block] = block
            end = parts[end.block].feeds.get(next(iter(ports_of(type(block)).inputs), ""))
        return list(blocks.values())

    for name, part in parts.items():
        if part.block and part.cls.wiring_problems is not BaseBlock.wiring_problems:
            chains = {port: chain(end) for port, end in part.feeds.items()}
            yield from (part.fault(name, text) for text in part.block.wiring_problems(chains))


def _bypassed(parts: dict[str, Part], offered: set[End]) -> Iterator[Fault]:
    """Blocks of a file that would change what passes through them, if anything took it."""
    read = {end.block for part in parts.values() for end in (*part.feeds.values(), *offered)}
    for name, part in parts.items():
        passes = any(port.variable for port in ports_of(part.cls).outputs.values())
        if passes and name not in read and ("blocks", name.rpartition("/")[2]) in part.layout.lines:
            remedy = f"Put it inside a chain: 'a -> {name} -> b'."
            yield part.fault(name, f"nothing takes its output, so it changes no result. {remedy}")


def _loops(parts: dict[str, Part], graph: "nx.DiGraph[str]") -> Iterator[Fault]:
    problem = "has no delay. Put a block of type 'delay' in it."
    if nx.is_directed_acyclic_graph(graph):
        graph = _wiring(parts, through_delays=True)
        problem = "never starts: a delay is silent at first. Close it on an optional input."
    for group in nx.strongly_connected_components(graph):
        first = next(name for name in parts if name in group)
        if len(group) > 1 or graph.has_edge(first, first):
            names = [edge[0] for edge in nx.find_cycle(graph.subgraph(group), first)]
            part = parts[names[0]]
            closing = next(port for port, end in part.feeds.items() if end.block == names[-1])
            message = f"the loop {' -> '.join([*names, names[0]])} {problem}"
            yield Fault(message, part.layout.file, part.wires[closing].line, names[0])
