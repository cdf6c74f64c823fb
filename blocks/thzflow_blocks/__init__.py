"""The built-in blocks: a plugin like any other, written against the public API alone."""

import pkgutil
from importlib import import_module

from thzflow import Block, hookimpl

_GROUPS = ("link", "sync", "channels", "hardware", "estimators", "meters", "streams", "io")


@hookimpl
def thzflow_blocks() -> list[type[Block]]:
    """Every named block in the groups' modules."""
    found = []
    for group in _GROUPS:
        package = import_module(f"{__name__}.{group}")
        for info in pkgutil.iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{info.name}")
            found += [
                value
                for value in vars(module).values()
                if isinstance(value, type)
                and issubclass(value, Block)
                and value.__module__ == module.__name__
                and value.name
            ]
    return found
