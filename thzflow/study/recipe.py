"""A point's graph in a form that can be stored, compared, and sent to another machine."""

import hashlib
import inspect
import json
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError
from thzflow.common.files import require_file
from thzflow.flow.block import BaseBlock
from thzflow.flow.plan import Plan
from thzflow.flow.plugins import registry

MAX_SENT_BYTES = 1 << 30


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass
class Luggage:
    """What workers need and may not have: input files, plugin files and unregistered classes."""

    files: dict[str, bytes] = field(default_factory=dict)
    plugins: dict[str, bytes] = field(default_factory=dict)
    classes: dict[str, type[BaseBlock]] = field(default_factory=dict)
    _names: dict[Path, str] = field(default_factory=dict)
    _codes: dict[type, str] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {"files": self.files, "plugins": self.plugins, "classes": self.classes}

    def pack(self, plan: Plan) -> dict[str, Any]:
        """The resolved flowgraph: every value, with files and code by their content."""
        blocks = {}
        for name, part in plan.parts.items():
            if part.cls.external:
                raise InputError(
                    f"block '{name}' writes to or waits for the outside, which a sweep's workers "
                    "cannot share. Remove it for the sweep."
                )
            paths = {k: self._file(v) for k, v in part.values.items() if isinstance(v, Path)}
            blocks[name] = {
                "type": self._kind(part.cls),
                "code": self._codes[part.cls],
                "settings": {k: v for k, v in part.values.items() if k not in paths},
                "files": paths,
                "inputs": {port: [end.block, end.port] for port, end in part.feeds.items()},
            }
        return {"link": dict(vars(plan.link)), "blocks": blocks}

    def _file(self, path: Path) -> str:
        if path not in self._names:
            require_file(path, MAX_SENT_BYTES)
            content = path.read_bytes()
            self._names[path] = _digest(content) + path.suffix
            self.files[self._names[path]] = content
        return self._names[path]

    def _kind(self, cls: type[BaseBlock]) -> str:
        owner = next((p for p in registry().plugins.values() if cls in p.blocks), None)
        kind = cls.name if owner else f"{cls.name}:{cls.__qualname__}"
        if cls not in self._codes:
            self._codes[cls] = code_digest(cls)
            if owner is None:
                self.classes[kind] = cls
            elif owner.file:
                self.plugins[f"{self._codes[cls]}-{owner.file.name}"] = owner.file.read_bytes()
        return kind


def code_digest(cls: type) -> str:
    """A hash of thzflow's version and the source that a class comes with: its package or file."""
    top = cls.__module__.partition(".")[0]
    root = Path(getattr(sys.modules.get(top), "__file__", None) or "")
    sources = [version("thzflow").encode()]
    if root.is_file() and top != "__main__":
        files = root.parent.rglob("*.py") if root.name == "__init__.py" else [root]
        sources += sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    else:  # A script or a notebook: the rest of it may change freely.
        for member in vars(cls).values():
            with suppress(OSError, TypeError):
                sources.append(inspect.getsource(member).encode())
    return _digest(b"\0".join(sources))


def stored_form(recipe: dict[str, Any]) -> dict[str, Any]:
    """The recipe as it reads back from JSON."""
    stored: dict[str, Any] = json.loads(json.dumps(recipe, default=repr))
    return stored


def difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """The first thing that differs between two stored recipes, in words."""
    if names := old["blocks"].keys() ^ new["blocks"].keys():
        return f"block '{min(names)}' was added or removed"
    pairs = {"link": (old["link"], new["link"])}
    for name, before in old["blocks"].items():
        after = new["blocks"][name]
        for key, words in (
            ("type", f"block '{name}' was of type {before['type']}"),
            ("code", f"the code of block type '{before['type']}' has changed"),
            ("inputs", f"block '{name}' was wired differently"),
            ("files", f"the input file of block '{name}' has changed"),
        ):
            if before[key] != after[key]:
                return words
        pairs[name] = before["settings"], after["settings"]
    for name, (before, after) in pairs.items():
        for key in before | after:
            if before.get(key) != after.get(key):
                return f"{name}.{key} was {before.get(key)}, and is now {after.get(key)}"
    return None
