"""A block's ports, read from the signature of its method.

Each argument is an input: `x: T` is required, `x: T | None = None` optional, and `x: list[T]`
gets all of a frame's items at once. The return type is the output `out`, or a NamedTuple with one
output for each field. None gives no item, and `Iterator[T]` any number. A TypeVar output carries
whatever its input does.
"""

import inspect
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from thzflow.flow.declare.params import union_members


@dataclass(frozen=True)
class Port:
    """A named input or output. `kinds` are the classes that may flow through it."""

    name: str
    kinds: tuple[type, ...]
    optional: bool = False
    gathers: bool = False
    variable: TypeVar | None = None

    @property
    def label(self) -> str:
        return " | ".join("any" if kind is object else kind.__name__ for kind in self.kinds)

    def accepts(self, source: "Port") -> bool:
        return all(kind is object or issubclass(kind, self.kinds) for kind in source.kinds)


@dataclass(frozen=True)
class Ports:
    """All ports of a block type. The first input and the first output are the defaults."""

    inputs: dict[str, Port]
    outputs: dict[str, Port]
    yields: bool = False
    bundle: type | None = None


def _port(name: str, annotation: Any, optional: bool = False, gathers: bool = False) -> Port:
    members = [member for member in union_members(annotation) if member is not NoneType]
    variable = members[0] if isinstance(members[0], TypeVar) else None
    if variable:
        members = list(union_members(variable.__bound__ or object))
    kinds = [object if member is Any else get_origin(member) or member for member in members]
    classes = tuple(kind if isinstance(kind, type) else object for kind in kinds)
    return Port(name, classes, optional, gathers, variable)


def ports_of(cls: type) -> Ports:
    """The ports that a block type declares."""
    return _read_ports(cls)


@cache
def _read_ports(cls: Any) -> Ports:
    method = getattr(cls, cls._ports_from, None)
    if method is None:
        raise TypeError(f"{cls.__name__} has no {cls._ports_from}() method")
    hints = get_type_hints(method)
    inputs = {}
    for argument in list(inspect.signature(method).parameters.values())[1:]:
        annotation = hints.get(argument.name, Any)
        gathers = get_origin(annotation) is list
        item = get_args(annotation)[0] if gathers else annotation
        inputs[argument.name] = _port(argument.name, item, argument.default is None, gathers)

    returned = hints.get("return", Any)
    if cls._ports_from != "process":
        returned = get_type_hints(cls.process)["return"]
    streams = get_origin(returned) in (Iterator, Iterable, Generator)
    yields = streams or inspect.isgeneratorfunction(cls.process)
    if streams:
        returned = get_args(returned)[0]
    if returned is NoneType:
        return Ports(inputs, {})
    first = _port("out", returned)
    bundle = first.kinds[0]
    if issubclass(bundle, tuple) and hasattr(bundle, "_fields"):
        fields = {name: _port(name, hint) for name, hint in get_type_hints(bundle).items()}
        return Ports(inputs, fields, yields, bundle)
    return Ports(inputs, {"out": first}, yields)
