"""Turn a layout into blocks and wires, flattening the flowgraph files that it includes."""

import math
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thzflow.common.errors import Fault, InputError, InputWarning, suggest
from thzflow.flow.check.switches import in_effect
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.params import Param, Parameters, convert_all
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.files.layout import SUBGRAPH, End, Layout, Wire
from thzflow.flow.files.reader import read_layout
from thzflow.flow.plugins.loading import describe
from thzflow.flow.run.metrics import Scale

MAX_BLOCKS = 2000
MAX_NESTING = 16


@dataclass
class Part:
    """A block of the flattened graph. `block` is None where its settings were at fault."""

    cls: type[BaseBlock]
    values: dict[str, Any]
    block: BaseBlock | None
    layout: Layout
    local_name: str
    feeds: dict[str, End] = field(default_factory=dict)
    wires: dict[str, Wire] = field(default_factory=dict)

    @property
    def is_sink(self) -> bool:
        return self.cls.external and not ports_of(self.cls).outputs

    @property
    def scale(self) -> Scale:
        """What its readings measure, if it is a meter."""
        return self.block._scale if self.block else Scale()

    def make(self, link: Parameters) -> BaseBlock:
        """A new block with this part's settings."""
        block = self.cls(**self.layout.nodes[self.local_name].settings)
        vars(block).update(self.values, link=self.cls._link_as_seen(link))
        return block

    def fault(self, name: str, message: str, *key: str) -> Fault:
        path = ("blocks", self.local_name, *key)
        return self.layout.fault(f"block '{name}': {message}", *path, block=name)


@dataclass
class Terminals:
    """Where each input and output of a block, or of an included file, really is."""

    inputs: dict[str, End]
    outputs: dict[str, End]


class Assembly:
    """Collects the parts of a graph, and every fault met on the way."""

    def __init__(self, layout: Layout, link_type: type[Parameters]) -> None:
        self.layout = layout
        self.parts: dict[str, Part] = {}
        self.outputs: dict[End, End] = {}
        self.miswired: set[str] = set()
        self._size = 0
        self._link_values, problems = convert_all(link_type, layout.located_link())
        self.link = link_type()
        self.faults = list[Fault]()
        try:
            if not problems:
                self.link = link_type(**self._link_values)
                problems = list(self.link.problems())
                self._warn_of_unused_link_settings()
        except InputError as error:
            self.faults += error.faults
        for key, text in problems:
            if key not in link_type.parameters and (owners := layout.owners_of(key)):
                text = f"'{key}' is a parameter of the block '{owners[0]}'. Set {owners[0]}.{key}."
            self.faults.append(layout.fault(f"link: {text}", "link", key))
        self._link_works = not self.faults
        self.terminals = self._include(layout, "", [layout.file.resolve()] if layout.file else [])

    def _warn_of_unused_link_settings(self) -> None:
        """A setting from outside has no effect where another of the file takes its place."""
        changed = {path[1] for path in self.layout.overridden if path[0] == "link"}
        groups = {key: each.group for key, each in self.link.parameters.items()}
        for key in changed:
            if groups[key] and getattr(self.link, key) != self._link_values[key]:
                for other in self.layout.link.keys() - changed:
                    if groups[other] == groups[key]:
                        message = f"link.{key} is not used. Set link.{other} to null first."
                        warnings.warn(message, InputWarning, stacklevel=1)

    def _include(self, layout: Layout, prefix: str, stack: list[Path]) -> Terminals:
        self.faults += layout.faults
        whole = layout
        layout = in_effect(layout)
        _warn_of_unused_settings(whole, layout)
        self._size += len(layout.nodes)
        if self._size > MAX_BLOCKS:
            raise InputError(f"more than {MAX_BLOCKS} blocks in all. Use fewer.", self.layout.file)
        found: dict[str, Terminals | None] = {}
        for name, node in layout.nodes.items():
            if node.kind == SUBGRAPH:
                found[name] = self._subgraph(layout, name, prefix, stack)
            else:
                found[name] = self._block(layout, name, prefix)

        def resolve(end: End, side: str, line: int | None) -> End | None:
            if end.block not in found:
                message = f"no block '{end.block}'. {suggest(end.block, found)}"
            elif (terminals := found[end.block]) is None:
                return None
            else:
                ports: dict[str, End] = getattr(terminals, f"{side}s")
                if (port := end.port or next(iter(ports), "")) in ports:
                    return ports[port]
                named = f"{side} '{port}'. {suggest(port, ports)}" if ports else f"{side}s."
                message = f"block '{end.block}' has no {named}"
            self.faults.append(Fault(message, layout.file, line, prefix + end.block))
            return None

        for wire in layout.wires:
            source = resolve(wire.source, "output", wire.line)
            target = resolve(wire.target, "input", wire.line)
            if source and target:
                self._join(source, target, wire, layout)
            else:
                self.miswired.add(target.block if target else prefix + wire.target.block)

        def expose(side: str, ends: dict[str, End]) -> dict[str, End]:
            lines = {port: layout.lines.get((f"{side}s", port)) for port in ends}
            resolved = {port: resolve(end, side, lines[port]) for port, end in ends.items()}
            return {port: end for port, end in resolved.items() if end}

        return Terminals(expose("input", layout.inputs), expose("output", layout.outputs))

    def _join(self, source: End, target: End, wire: Wire, layout: Layout) -> None:
        part = self.parts[target.block]
        if target.port in part.feeds:
            spare = [port for port in ports_of(part.cls).inputs if port not in part.feeds]
            remedy = f"Name another input ({', '.join(spare)})" if spare else "Remove one wire"
            message = f"input '{target}' is already fed by '{part.feeds[target.port]}'. {remedy}."
            self.faults.append(Fault(message, layout.file, wire.line, target.block))
        else:
            part.feeds[target.port] = source
            part.wires[target.port] = wire

    def _block(self, layout: Layout, local: str, prefix: str) -> Terminals | None:
        name = prefix + local
        node = layout.nodes[local]
        try:
            cls = node.resolve()
            ports = ports_of(cls)
        except (InputError, TypeError) as error:
            message = f"block '{name}': {error}"
            self.faults.append(layout.fault(message, "blocks", local, "type", block=name))
            return None
        values, problems = convert_all(cls, node.settings)
        part = self.parts[name] = Part(cls, values, None, layout, local)
        for key, value in values.items():
            if isinstance(value, Path):
                values[key] = layout.locate(local, key, value, written=part.is_sink)
        if not problems and self._link_works:
            try:
                block = part.make(self.link)
                problems = list(block.problems())
                part.block = block
            except InputError as error:
                self.faults += [Fault(f.message, f.file, f.line, name) for f in error.faults]
            except Exception as error:
                problems = [("type", f"it could not be set up: {describe(error)}")]
        for key, message in problems:
            if key not in cls.parameters and key in self.link.parameters and key in node.settings:
                message = f"'{key}' is a parameter of the link. Set link.{key}."
            self.faults.append(part.fault(name, message, key))
        for key, value in node.settings.items() if not problems else ():
            if doubt := _doubt_of_unit(cls.parameters[key], value):
                warnings.warn(str(part.fault(name, doubt, key)), InputWarning, stacklevel=1)
        return Terminals(
            {port: End(name, port) for port in ports.inputs},
            {port: End(name, port) for port in ports.outputs},
        )

    def _subgraph(
        self, layout: Layout, local: str, prefix: str, stack: list[Path]
    ) -> Terminals | None:
        name = prefix + local
        settings = dict(layout.nodes[local].settings)
        try:
            if not isinstance(given := settings.pop("file", None), str | Path):
                raise InputError("'file' is required. Set it to the flowgraph to include.")
            file = layout.locate(local, "file", Path(given))
            inner = read_layout(file)
            if file.resolve() in stack:
                raise InputError(f"'{given}' includes itself. Remove this block.")
            if len(stack) >= MAX_NESTING:
                raise InputError(f"files are included more than {MAX_NESTING} deep. Flatten them.")
            for key, value in settings.items():
                if key.startswith("link."):
                    raise InputError(f"{key}: there is one link, the outer file's. Set it there.")
                inner.set(key, value)
                _locate_override(inner, layout, local, key)
        except InputError as error:
            message = f"block '{name}': {error}"
            self.faults.append(layout.fault(message, "blocks", local, block=name))
            return None
        for key, value in convert_all(type(self.link), inner.located_link())[0].items():
            if key in inner.link and str(value) != str(self._link_values[key]):
                message = f"link: {key} is not used: the outer file's link holds. Set it there."
                warnings.warn(str(inner.fault(message, "link", key)), InputWarning, stacklevel=1)
        terminals = self._include(inner, f"{name}/", [*stack, file.resolve()])
        self.outputs |= {End(name, port): end for port, end in terminals.outputs.items()}
        return terminals


def _warn_of_unused_settings(whole: Layout, running: Layout) -> None:
    for _, name, key in sorted(path for path in whole.overridden if path[0] == "blocks"):
        if name not in running.nodes:
            message = f"{name}.{key} changes nothing: that block is switched off, or needs one."
            warnings.warn(message, InputWarning, stacklevel=1)


def _doubt_of_unit(parameter: Param, written: Any) -> str | None:
    """An angle without a unit is in radians. A round one was more likely meant in degrees."""
    if not parameter.unit.startswith("rad") or not re.fullmatch(r"-?\d+(\.\d\d?)?", str(written)):
        return None
    if (value := float(written)) in (0, parameter.default):
        return None
    unit = parameter.unit
    degrees = parameter.unit.replace("rad", "deg")
    return (
        f"{parameter.name}: {value:g} has no unit, so it is in {unit}: {math.degrees(value):.4g} "
        f"{degrees}. Write '{value:g} {degrees}' or '{value:g} {unit}'."
    )


def _locate_override(inner: Layout, outer: Layout, local: str, key: str) -> None:
    """A path that the outer file sets on an inner block is relative to the outer file."""
    name, _, setting = key.partition(".")
    node = inner.nodes[name]
    if node.takes_path(setting) and isinstance(value := node.settings[setting], str):
        node.settings[setting] = outer.locate(local, key, Path(value))
