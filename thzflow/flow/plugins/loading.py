"""Find plugins, and keep one plugin's faults from reaching the rest."""

import hashlib
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType

import pluggy

from thzflow.common.errors import InputError, InputWarning, suggest
from thzflow.common.files import require_file
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.plugins import hookspecs
from thzflow.flow.plugins.siblings import offer_siblings, siblings

PLUGIN_HINT = "A plugin's own needs --plugin FILE.py."

_FIRST_TYPES = (
    "adc array_gain bcrlb beam_designer ber capture_sink capture_source carrier_offset "
    "combiner da_bl delay detector digital_limit evm fft focuss genie gridless keep_one_in "
    "lasso lmmse ls nmse omp pa_bl path_crb perfect phase_noise raw_sink raw_source "
    "reassemble sigmf_sink sigmf_source skip_head somp spectral_efficiency tag thz_channel "
    "trace_channel transmitter zero_pad zmq_sink zmq_source"
)
"""The built-in block types of the first release."""


@dataclass
class Plugin:
    """A source of blocks. `error` says why it gave none."""

    origin: str
    file: Path | None = None
    module: object = None
    blocks: list[type[BaseBlock]] = field(default_factory=list)
    error: str | None = None

    @property
    def is_built_in(self) -> bool:
        return self.origin.startswith("thzflow_blocks ")


class Registry:
    """The block types that flowgraphs can name."""

    def __init__(self) -> None:
        self.plugins: dict[str, Plugin] = {}
        self._manager = pluggy.PluginManager("thzflow")
        self._manager.add_hookspecs(hookspecs)

    def load_installed(self) -> None:
        """Load each entry point on its own: pluggy's loader stops at the first broken one."""
        for entry in entry_points(group="thzflow"):
            package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
            self._warn(self._add(Plugin(f"{entry.value} ({package})"), entry.load))

    def load_file(self, path: Path) -> Plugin:
        """Load a plugin file, or load it again. A failed reload keeps the working version."""
        require_file(path)
        path = path.resolve()
        return self._add(Plugin(str(path), path), lambda: _import_file(path))

    def load_files(self, paths: list[Path]) -> None:
        """Load several files. A broken one only warns; a name that is taken is an error."""
        for path in paths:
            plugin = self.load_file(path)
            self._warn(plugin)
            for block in plugin.blocks:
                self.find(block.name)

    @staticmethod
    def _warn(plugin: Plugin) -> None:
        if plugin.error:
            message = f"plugin {plugin.origin} was not loaded: {plugin.error}"
            warnings.warn(message, InputWarning, stacklevel=3)

    def _add(self, plugin: Plugin, load: Callable[[], object]) -> Plugin:
        earlier = self.plugins.get(plugin.origin)
        try:
            module = load()
            # A manager of its own lets pluggy judge this plugin's hooks apart from all others.
            trial = pluggy.PluginManager("thzflow")
            trial.add_hookspecs(hookspecs)
            trial.register(module)
            trial.check_pending()
            if not trial.get_hookcallers(module):
                raise TypeError("it has no hook. Mark thzflow_blocks() with @thzflow.hookimpl")
            blocks = [block for found in trial.hook.thzflow_blocks() for block in _checked(found)]
        except KeyboardInterrupt:
            raise
        except (Exception, SystemExit) as error:
            plugin.error = describe(error)
            if earlier and not earlier.error:
                return plugin
        else:
            if earlier and earlier.module:
                self._manager.unregister(earlier.module)
            if not self._manager.is_registered(module):
                self._manager.register(module, plugin.origin)
            plugin.module = module
            plugin.blocks = blocks
        self.plugins[plugin.origin] = plugin
        return plugin

    def files(self) -> list[Path]:
        """The plugin files, and the modules beside them that they import."""
        own = [plugin.file for plugin in self.plugins.values() if plugin.file]
        return own + [file for each in own for file in siblings(each) if file.suffix == ".py"]

    def types(self) -> dict[str, type[BaseBlock]]:
        """Every block type by name."""
        return {block.name: block for block, _ in self._offered()}

    def find(self, name: str) -> type[BaseBlock]:
        """The one block type called `name`."""
        found = {block: plugin for block, plugin in self._offered() if block.name == name}
        if not found:
            raise InputError(f"unknown block type '{name}'. {self.advice(name, self.types())}")
        if len(found) > 1:
            owners = " and ".join(f"{b.__name__} in {p.origin}" for b, p in found.items())
            raise InputError(f"the block type '{name}' is defined by {owners}. Rename one.")
        return next(iter(found))

    def advice(self, name: str, choices: Iterable[str]) -> str:
        """What to write in place of a type's name that is none of the `choices`."""
        types = self.types()
        choices = list(choices)
        if meant := [each for each in choices if types[each].__name__ == name]:
            return f"That is the name of its class. Write '{meant[0]}', which is its `name`."
        if any(cls.__module__ == "__main__" for cls in _defined_blocks(BaseBlock, name)):
            return "It is defined in this script or notebook, so give the class itself, not text."
        return f"{suggest(name, choices)} {PLUGIN_HINT}"

    def _offered(self) -> list[tuple[type[BaseBlock], Plugin]]:
        """A built-in type gives way to a plugin's, unless the first release had its name.

        Otherwise each new built-in block would break the plugins that already use its name.
        """
        every = [(block, plugin) for plugin in self.plugins.values() for block in plugin.blocks]
        others = {block.name for block, plugin in every if not plugin.is_built_in}
        others -= set(_FIRST_TYPES.split())
        return [(b, plugin) for b, plugin in every if not (plugin.is_built_in and b.name in others)]

    def panels(self) -> list[type]:
        """Every plugin's panels."""
        return self.offered_by("thzflow_panels")

    def offered_by(self, hook: str) -> list[type]:
        """What every plugin returns from a hook. One that fails costs only its own."""
        found: list[type] = []
        for each in getattr(self._manager.hook, hook).get_hookimpls():
            try:
                found += each.function()
            except Exception as error:
                part = hook.removeprefix("thzflow_").removesuffix("s")
                self._warn(Plugin(f"{part} of {each.plugin_name}", error=describe(error)))
        return found


def _defined_blocks(base: type[BaseBlock], name: str) -> Iterator[type[BaseBlock]]:
    for cls in base.__subclasses__():
        if name in (cls.name, cls.__name__):
            yield cls
        yield from _defined_blocks(cls, name)


def _checked(found: object) -> Iterator[type[BaseBlock]]:
    for block in found if isinstance(found, Iterable) else [None]:
        if not (isinstance(block, type) and issubclass(block, BaseBlock)):
            raise TypeError(f"thzflow_blocks() must return a list of Block classes, not {found!r}")
        if not block.name or not isinstance(block.name, str):
            raise TypeError(f'{block.__name__} has no name. Add `name = "..."` to the class')
        ports_of(block)
        yield block


def _import_file(path: Path) -> ModuleType:
    name = f"thzflow_plugin_{hashlib.sha256(str(path).encode()).hexdigest()[:12]}"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    offer_siblings(path)
    # Compiled from the source each time: cached bytecode misses an edit made within a second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def own_lines(error: BaseException) -> list[traceback.FrameSummary]:
    """The frames of `error`'s traceback that lie in a plugin's own code."""
    roots = [
        str(plugin.file or _module_root(plugin.module))
        for plugin in registry().plugins.values()
        if plugin.file or (plugin.module and not plugin.is_built_in)
    ]
    roots += map(str, registry().files())
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if frame.filename.startswith(tuple(roots))]


def _module_root(module: object) -> Path:
    file = Path(getattr(module, "__file__", None) or "?")
    return file.parent if file.name == "__init__.py" else file


def describe(error: BaseException) -> str:
    """One line: the kind of error, its message, and the line of a module's body that led to it."""
    text = f"{type(error).__name__}: {error}"
    bodies = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    return f"{text} ({Path(bodies[0].filename).name}, line {bodies[0].lineno})" if bodies else text


@cache
def registry() -> Registry:
    """The process's registry, with every installed plugin loaded."""
    found = Registry()
    found.load_installed()
    return found


def load_plugin(path: str | PathLike[str]) -> None:
    """Make a plugin file's blocks available to flowgraphs, as `--plugin` does."""
    plugin = registry().load_file(Path(path))
    if plugin.error:
        raise InputError(f"the plugin was not loaded: {plugin.error}", path)
    for block in plugin.blocks:
        registry().find(block.name)
