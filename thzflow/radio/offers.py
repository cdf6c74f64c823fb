"""The parts that plugins offer by name, other than blocks: elements and pilot beams."""

from functools import lru_cache
from typing import Any, TypeVar

from thzflow.common.errors import suggest
from thzflow.flow.plugins.loading import PLUGIN_HINT, registry

T = TypeVar("T")


def offered(name: str, hook: str, base: type[T], built_in: str) -> T:
    """The part called `name`, of those that plugins return from `hook`.

    It raises ValueError, as a parameter's parser should. `built_in` is named among the choices.
    """
    known: dict[str, list[type]] = {}
    for cls in registry().offered_by(hook):
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise ValueError(f"{hook}() must return classes that derive from {base.__name__}")
        known.setdefault(getattr(cls, "name", ""), []).append(cls)
    if name not in known:
        raise ValueError(f"'{name}' is unknown. {suggest(name, [built_in, *known])} {PLUGIN_HINT}")
    if len(known[name]) > 1:
        raise ValueError(f"two plugins define '{name}'. Rename one")
    part: T = _instance(known[name][0])
    return part


@lru_cache(16)
def _instance(cls: type) -> Any:
    """The same object each time, so that an array made of it can be kept too."""
    return cls()
