"""A point's graph in a form that can be stored, compared, and sent to another machine."""

import hashlib
import inspect
import json
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError
from thzflow.common.files import require_file
from thzflow.common.version import __version__
from thzflow.flow.check.plan import Plan
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.plugins.loading import registry
from thzflow.flow.plugins.siblings import siblings

MAX_SENT_BYTES = 1 << 30
REVISION = 4
"""Goes up when a correction changes the results of some blocks. The first has no number."""
_PART_HOOKS = ("thzflow_elements", "thzflow_pilot_beams")
"""Through these, plugins offer what the link's settings name."""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class PluginFile:
    """A plugin file, with its content and that of the files beside it that it uses."""

    folder: str
    contents: dict[str, bytes]
    """By their paths from the folder, the plugin's own first"""

    @classmethod
    def read(cls, file: Path) -> "PluginFile":
        used = [f for f in (file, *siblings(file)) if f.stat().st_size <= MAX_SENT_BYTES]
        names = [each.relative_to(file.parent).as_posix() for each in used]
        return cls(str(file.parent), {name: (file.parent / name).read_bytes() for name in names})

    def on_disk(self, spare_folder: Path) -> Path:
        """The plugin where it lies, if this machine has the same files there; else a copy."""
        with suppress(OSError):
            if all(Path(self.folder, n).read_bytes() == c for n, c in self.contents.items()):
                return Path(self.folder, next(iter(self.contents)))
        for name, content in self.contents.items():
            (spare_folder / name).parent.mkdir(parents=True, exist_ok=True)
            (spare_folder / name).write_bytes(content)
        return spare_folder / next(iter(self.contents))


@dataclass
class JobInputs:
    """What workers need and may not have: input files, plugin files and unregistered classes."""

    files: dict[str, bytes] = field(default_factory=dict)
    plugins: dict[str, PluginFile] = field(default_factory=dict)
    classes: dict[str, type[BaseBlock]] = field(default_factory=dict)
    _names: dict[Path, str] = field(default_factory=dict)
    _kinds: dict[type, dict[str, str]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {"files": self.files, "plugins": self.plugins, "classes": self.classes}

    def __len__(self) -> int:
        return len(self.files) + len(self.plugins) + len(self.classes)

    def pack(self, plan: Plan) -> dict[str, Any]:
        """The resolved flowgraph: every value, with files and code by their content."""
        blocks = {}
        for name in plan.searches:
            raise InputError(
                f"block '{name}' searches its stream from the start, which a sweep's workers "
                "cannot share. Run the flowgraph for each setting."
            )
        for name, part in plan.parts.items():
            if part.cls.external:
                raise InputError(
                    f"block '{name}' writes to or waits for the outside, which a sweep's workers "
                    "cannot share. Remove it for the sweep."
                )
            paths = {k: self._file(v) for k, v in part.values.items() if isinstance(v, Path)}
            blocks[name] = self._kind(part.cls) | {
                "settings": {k: v for k, v in part.values.items() if k not in paths},
                "files": paths,
                "inputs": {port: [end.block, end.port] for port, end in part.feeds.items()},
            }
        recipe = {"link": dict(vars(plan.link)), "blocks": blocks, "revision": REVISION}
        if self._parts:
            recipe["parts"] = self._parts
        return recipe

    @cached_property
    def _parts(self) -> str:
        """A hash of the plugins that offer parts of the link, whose files go to the workers."""
        sources: list[bytes] = []
        for owner in registry().plugins.values():
            if not any(hasattr(owner.module, hook) for hook in _PART_HOOKS):
                continue
            if owner.file:
                plugin = self.plugins.setdefault(str(owner.file), PluginFile.read(owner.file))
                sources += plugin.contents.values()
            else:
                sources.append(owner.origin.encode())
        return _digest(b"\0".join(sources)) if sources else ""

    def _file(self, path: Path) -> str:
        if path not in self._names:
            require_file(path, MAX_SENT_BYTES)
            content = path.read_bytes()
            self._names[path] = _digest(content) + path.suffix
            self.files[self._names[path]] = content
        return self._names[path]

    def _kind(self, cls: type[BaseBlock]) -> dict[str, str]:
        """Its `type` and `code`. A user's block also has `helpers`, a hash of the files it uses."""
        if cls not in self._kinds:
            owner = next((p for p in registry().plugins.values() if cls in p.blocks), None)
            name = cls.name if owner else f"{cls.name}:{cls.__qualname__}"
            self._kinds[cls] = {"type": name, "code": code_digest(cls)}
            helpers: list[bytes] = []
            if owner is None:
                self.classes[name] = cls
            elif owner.file:
                plugin = self.plugins.setdefault(str(owner.file), PluginFile.read(owner.file))
                helpers += plugin.contents.values()
            if not (owner and owner.is_built_in):
                self._kinds[cls]["helpers"] = _digest(b"\0".join(helpers))
        return self._kinds[cls]


def stored_type(block: dict[str, Any]) -> str:
    """What to call the type of a recipe's block. That of a script's class is `NAME:CLASS`."""
    name, _, cls = block["type"].partition(":")
    inherited = cls and name in registry().types()
    return str(name if name and not inherited else cls.rpartition(".")[2])


def has_plugins(recipe: dict[str, Any]) -> bool:
    return "parts" in recipe or any("helpers" in block for block in recipe["blocks"].values())


def is_outdated(recipe: dict[str, Any]) -> bool:
    """Whether a stored recipe is from another revision, so that its results may be wrong."""
    return recipe.get("revision") != REVISION


def code_digest(cls: type) -> str:
    """A hash of thzflow's version and the source that a class comes with: its package or file."""
    top = cls.__module__.partition(".")[0]
    root = Path(getattr(sys.modules.get(top), "__file__", None) or "")
    sources = [__version__.encode()]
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
    """The first thing, other than code, that differs between two stored recipes, in words.

    A setting that only one of them knows is none: whether it matters shows in the results. Nor is
    one that an outdated recipe has and that is now unset, since its default may have become that.
    """
    if names := old["blocks"].keys() ^ new["blocks"].keys():
        return f"block '{min(names)}' was added or removed"
    pairs = {"link": (old["link"], new["link"])}
    for name, before in old["blocks"].items():
        after = new["blocks"][name]
        for key, words in (
            ("type", f"block '{name}' was of type {before['type']}"),
            ("inputs", f"block '{name}' was wired differently"),
            ("files", f"the input file of block '{name}' has changed"),
        ):
            if before[key] != after[key]:
                return words
        pairs[name] = before["settings"], after["settings"]
    for name, (before, after) in pairs.items():
        for key in before:
            if key not in after or (after[key] is None and is_outdated(old)):
                continue
            if before[key] != after[key]:
                return f"{name}.{key} was {before[key]}, and is now {after[key]}"
    return None


def changed_code(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """Whose code differs between two recipes of the same blocks, in words."""
    changed = [
        after
        for name, after in new["blocks"].items()
        if any(old["blocks"][name].get(key) != after.get(key) for key in ("code", "helpers"))
    ]
    if own := [block["type"] for block in changed if "helpers" in block]:
        if len(own) == len(changed):
            return f"the code of block type '{own[0]}' has changed"
        return f"thzflow or the code of block type '{own[0]}' has changed"
    return "thzflow has changed" if changed else None
