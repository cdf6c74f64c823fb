"""A flowgraph as its author described it: names, settings and wires, not yet checked."""

import os
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from glob import escape, glob
from itertools import pairwise
from pathlib import Path
from typing import Any

from thzflow.common.errors import Fault, InputError, InputWarning, suggest
from thzflow.common.files import same_file, shipped_folder
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.files.yaml_data import Lines
from thzflow.flow.plugins.loading import registry

SUBGRAPH = "flowgraph"
_NAME = re.compile(r"\w+(-\w+)*")


@dataclass(frozen=True)
class End:
    """One end of a wire. An empty `port` means the block's first."""

    block: str
    port: str = ""

    @classmethod
    def parse(cls, text: str) -> "End":
        block, _, port = text.partition(".")
        return cls(block.strip(), port.strip())

    def __str__(self) -> str:
        return f"{self.block}.{self.port}" if self.port else self.block


@dataclass(frozen=True)
class Wire:
    source: End
    target: End
    line: int | None = None


@dataclass(frozen=True)
class Node:
    """A block's type and the settings given for it."""

    kind: str | type[BaseBlock]
    settings: dict[str, Any]

    def resolve(self) -> type[BaseBlock]:
        return registry().find(self.kind) if isinstance(self.kind, str) else self.kind

    def takes_path(self, setting: str) -> bool:
        """Whether a setting names a file."""
        if self.kind == SUBGRAPH:
            return setting.rpartition(".")[2] == "file"
        declared = self.resolve().parameters.get(setting)
        return declared is not None and declared.kind is Path


def _as_kind(kind: Any) -> str | type[BaseBlock]:
    if isinstance(kind, str) or (isinstance(kind, type) and issubclass(kind, BaseBlock)):
        return kind
    if isinstance(kind, BaseBlock):
        raise InputError(f"give the class {type(kind).__name__} itself, without the parentheses.")
    raise InputError(f"{kind!r} is no block type. Derive a class from thzflow.Block or Estimator.")


@dataclass
class Layout:
    """Everything that a flowgraph file says."""

    link: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, Node] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    inputs: dict[str, End] = field(default_factory=dict)
    outputs: dict[str, End] = field(default_factory=dict)
    frames: int | None = None
    seed: int = 0
    sweep: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None
    lines: Lines = field(default_factory=dict)
    overridden: set[tuple[str, ...]] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)
    disabled: list[str] = field(default_factory=list)
    bypassed: list[str] = field(default_factory=list)

    def fault(self, message: str, *path: str | int, block: str | None = None) -> Fault:
        """A fault at the line of `path`, or of the nearest thing around it."""
        if path in self.overridden:
            return Fault(message, block=block)
        while path and path not in self.lines:
            path = path[:-1]
        return Fault(message, self.file, self.lines.get(path), block)

    def add(self, name: str, kind: str | type[BaseBlock], settings: dict[str, Any]) -> None:
        if name == "link" or not _NAME.fullmatch(name):
            raise InputError(f"'{name}' cannot name a block. Use letters, digits and _.")
        if name in self.nodes:
            raise InputError(f"there is already a block called '{name}'. Choose another name.")
        self.nodes[name] = Node(_as_kind(kind), settings)

    def remove(self, name: str) -> None:
        """Take out a block and its wires."""
        del self.nodes[name]
        self.disabled = [each for each in self.disabled if each != name]
        self.bypassed = [each for each in self.bypassed if each != name]
        self.wires = [w for w in self.wires if name not in (w.source.block, w.target.block)]

    def connect(self, chain: str, line: int | None = None) -> None:
        """Add the wires of `a -> b.port -> c`. A port in mid-chain is an input."""
        ends = [End.parse(part) for part in re.split(r"->|→|\u2013>|\u2212>", chain)]
        if len(ends) < 2 or not all(end.block for end in ends):
            raise InputError(f"'{chain[:60]}' is no connection. Write it as 'a -> b -> c.port'.")
        for i, (source, target) in enumerate(pairwise(ends)):
            self.wires.append(Wire(End(source.block) if i else source, target, line))

    def set(self, key: str, value: Any) -> None:
        """Change `link.KEY`, `BLOCK.PARAM` or `BLOCK.type`."""
        name, _, setting = key.partition(".")
        if not setting:
            remedy = "Write link.KEY, BLOCK.PARAM or BLOCK.type."
            raise InputError(f"'{key}' is no setting. {remedy}{self._meant_setting(key)}")
        if name == "link":
            setting, _, entry = setting.partition(".")
            if entry:  # One entry of a mapping, such as link.rx_geometry.rows.
                given = self.located_link().get(setting)
                value = (given if isinstance(given, dict) else {}) | {entry: value}
            self.link[setting] = value
            self.overridden.add(("link", setting))
            return
        if "/" in name:
            raise InputError(f"{key}: no block '{name}'. Write '{key.replace('/', '.')}'.")
        if name not in self.nodes:
            raise InputError(f"{key}: no block '{name}'. {suggest(name, ['link', *self.nodes])}")
        if setting == "type":
            self._retype(
                name, _as_kind(value if isinstance(value, type | BaseBlock) else str(value))
            )
        else:
            self.nodes[name].settings[setting] = value
            if value is not None:
                self._drop_alternatives(name, setting)
        self.overridden.add(("blocks", name, setting))

    def owners_of(self, parameter: str) -> list[str]:
        """The blocks whose type has this parameter."""
        return [name for name in self.nodes if parameter in self._parameters_of(name)]

    def _parameters_of(self, name: str) -> list[str]:
        with suppress(InputError):
            return list(self.nodes[name].resolve().parameters)
        return list(self.nodes[name].settings)

    def _meant_setting(self, word: str) -> str:
        """A sentence with the key that a bare word may stand for, if there is one."""
        if word in self.nodes:
            return f" Did you mean '{word}.type'?"
        keys = {key: name for name in reversed(self.nodes) for key in self._parameters_of(name)}
        keys |= dict.fromkeys(self.link, "link")
        close = get_close_matches(word.lower(), keys, n=1)
        return f" Did you mean '{keys[close[0]]}.{close[0]}'?" if close else ""

    def _drop_alternatives(self, name: str, setting: str) -> None:
        """Forget what the file gave for the other parameters of this one's group."""
        node = self.nodes[name]
        with suppress(InputError):  # An unknown type is reported when the graph is checked.
            groups = {key: each.group for key, each in node.resolve().parameters.items()}
            for key in groups.keys() - {setting} if groups.get(setting) else ():
                if groups[key] == groups[setting] and ("blocks", name, key) not in self.overridden:
                    node.settings.pop(key, None)

    def _retype(self, name: str, kind: str | type[BaseBlock]) -> None:
        """Swap a block's type. It sheds the settings and wires that only the old type had."""
        old = self.nodes[name]
        node = replace(self.nodes[name], kind=kind)
        new = node.resolve()
        try:
            before = old.resolve()
        except InputError:
            lost_settings = set(old.settings) - set(new.parameters)
            lost_ports = set()
        else:
            lost_settings = set(before.parameters) - set(new.parameters)
            lost_ports = set(ports_of(before).inputs) - set(ports_of(new).inputs)
        kept = {key: value for key, value in old.settings.items() if key not in lost_settings}
        self.nodes[name] = Node(kind, kept)
        lost = {End(name, port) for port in lost_ports}
        self.wires = [wire for wire in self.wires if wire.target not in lost]

    def link_files(self) -> dict[str, Path]:
        """The file of each setting of the link that is a mapping with the key `file`."""
        found = {}
        for key, value in self.link.items():
            if isinstance(value, dict) and isinstance(file := value.get("file"), str | Path):
                given = self.file is None or ("link", key) in self.overridden
                folder = self.file.parent if self.file and not given else Path()
                found[key] = folder / Path(file).expanduser()
        return found

    def located_link(self) -> dict[str, Any]:
        """The link's settings, with their files as seen from the working folder."""
        return self.link | {k: self.link[k] | {"file": f} for k, f in self.link_files().items()}

    def locate(self, name: str, key: str, file: Path, written: bool = False) -> Path:
        """A path in a file is relative to that file; one set from outside is left as given.

        A block that was added in code to a loaded file also finds an input in the working folder.
        A shipped flowgraph's own recordings are there too.
        """
        file = file.expanduser()
        if self.file is None or ("blocks", name, key) in self.overridden:
            return file
        beside = self.file.parent / file
        ours = self.file.parent == shipped_folder() and ("blocks", name) in self.lines
        if ours and (written or not os.path.exists(beside)):
            return file
        if ("blocks", name) in self.lines or same_file(beside, file):
            return beside
        if written:
            message = (
                f"block '{name}' writes to {os.path.abspath(beside)}, beside the flowgraph that it "
                "was added to. Give an absolute path to write elsewhere."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
            return beside
        # Some formats are named without their suffix.
        tests = os.path.exists, lambda path: glob(f"{escape(str(path))}.*")
        return next((path for test in tests for path in (beside, file) if test(path)), beside)
