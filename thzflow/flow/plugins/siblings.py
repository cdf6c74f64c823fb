"""Let a plugin file import the modules beside it."""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType


class _FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Compiled each time: cached bytecode misses an edit made within a second."""
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Asked last, so that a file beside a plugin never hides an installed module."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        self.served: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        spec = None if path else PathFinder.find_spec(name, self.folders)
        if spec:
            self.served.add(name)
        if spec and spec.origin and spec.origin.endswith(".py"):
            return spec_from_file_location(name, spec.origin, loader=_FromSource(name, spec.origin))
        return spec


_finder = _Finder()


def offer_siblings(plugin: Path) -> None:
    """Make the plugin's folder importable, and its modules fresh: they may have been edited."""
    folder = str(plugin.parent)
    _finder.folders = [folder, *(other for other in _finder.folders if other != folder)]
    PathFinder.invalidate_caches()
    stale = {name for name in _finder.served if any(_module_files(plugin.parent, name))}
    for name in [name for name in sys.modules if name.partition(".")[0] in stale]:
        del sys.modules[name]
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)


def siblings(plugin: Path) -> list[Path]:
    """The files in a plugin's folder that its code imports, or names in a string, and theirs."""
    found = {plugin: None}
    waiting = [plugin]
    while waiting:
        for file in _mentioned(waiting.pop(), plugin.parent):
            if file not in found and file.suffix == ".py":
                waiting.append(file)
            found[file] = None
    return list(found)[1:]


def _mentioned(source: Path, folder: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(source.read_bytes())))
    except (SyntaxError, ValueError, OSError):
        return  # Importing it says what is wrong.
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from _module_files(folder, node.module)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            file = Path(os.path.normpath(source.parent / node.value))
            if os.path.isfile(file) and file.is_relative_to(folder):
                yield file


def _module_files(folder: Path, name: str) -> Iterator[Path]:
    top = folder / name.partition(".")[0]
    yield from (file for file in (top.with_suffix(".py"), *top.rglob("*.py")) if file.is_file())
