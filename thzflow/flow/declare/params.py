"""Declared parameters. Validation, help, reference docs and controls all come from them."""

import inspect
import math
import operator
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin, get_type_hints

from thzflow.common.docstrings import extend_doc, listing
from thzflow.common.errors import Fault, InputError, suggest
from thzflow.common.units import format_quantity, parse_number, parse_quantity, units_of

REQUIRED: Any = ...
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def union_members(annotation: Any) -> tuple[Any, ...]:
    """The alternatives of a union, or the annotation alone."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


@dataclass(frozen=True)
class Param:
    """One declared parameter."""

    default: Any
    doc: str
    unit: str
    limits: Mapping[str, float]
    parse: Callable[[Any], Any] | None
    name: str = ""
    owner: type = field(default=object, repr=False)
    group: str = ""

    @cached_property
    def annotation(self) -> Any:
        written = inspect.get_annotations(self.owner).get(self.name, type(self.default))
        holder = type("Holder", (), {"__annotations__": {"value": written}})
        # A class that came to this process by value may have left its module behind.
        module = sys.modules.get(self.owner.__module__)
        names = getattr(module, "__dict__", {})
        return get_type_hints(holder, names)["value"]

    @property
    def optional(self) -> bool:
        return NoneType in union_members(self.annotation)

    @property
    def kind(self) -> Any:
        """The declared type, without None."""
        members = [member for member in union_members(self.annotation) if member is not NoneType]
        return members[0] if len(members) == 1 else self.annotation

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return ", ".join(map(str, self.choices))
        limits = ", ".join(f"{_SIGNS[k]} {self.show(v)}" for k, v in self.limits.items())
        names = {bool: "true, false", int: "integer", float: "number", Path: "file", str: "text"}
        return f"{names.get(self.kind, '')} {limits}".strip()

    def show(self, value: Any) -> str:
        """`value` as it would be written in a flowgraph file."""
        if value is REQUIRED:
            return "required"
        if value is None or isinstance(value, bool):
            return {None: "null", True: "true", False: "false"}[value]
        if isinstance(value, int | float):
            return format_quantity(value, self.unit)
        if isinstance(value, tuple | list):
            return f"[{', '.join(map(self.show, value))}]"
        return str(value)

    def convert(self, value: Any) -> Any:
        """The typed value for what a user wrote. Raises ValueError with the remedy."""
        if self.parse:
            return self.parse(value)
        if value is None and self.optional:
            return None
        if value is None:
            raise ValueError(f"it has no value. Give one, or remove it. Expected: {self.allowed}")
        if self.choices:
            for choice in self.choices:
                if _squeeze(choice) == _squeeze(value):
                    return choice
            raise ValueError(f"'{value}' is no choice. {suggest(value, map(str, self.choices))}")
        written = value
        if self.kind in (int, float):
            if isinstance(value, bool):
                raise ValueError(f"expected a number, not {self.show(value)}")
            if isinstance(value, str):
                value = parse_quantity(value, self.unit)
        if self._is_plainly_valid(value):
            return self.kind(value)
        try:
            return self._validator(value)
        except (ValueError, OverflowError):
            expected = self.allowed or getattr(self.kind, "__name__", self.kind)
            given = self.show(value) if isinstance(value, float) or self.unit else str(value)
            remedy = f"Expected: {expected}{self._unit_hint(written)}"
            raise ValueError(f"{given[:40]} is not allowed. {remedy}") from None

    def _unit_hint(self, written: Any) -> str:
        """For a bare number that is out of range: the unit with which it would be right."""
        with suppress(ValueError):
            bare = f"{parse_number(str(written)):g}"
            values = {u: parse_quantity(f"{bare} {u}", self.unit) for u in units_of(self.unit)}
            usual = self.default if type(self.default) is float else 0

            def remoteness(unit: str) -> float:
                return abs(math.log(abs(values[unit] / usual))) if usual and values[unit] else 0

            for unit in sorted(values, key=remoteness):
                if self._is_plainly_valid(values[unit]):
                    base = "a fraction of 1" if self.unit == "fraction" else f"in {self.unit}"
                    return f". A bare number is {base}: write its unit, as in '{bare} {unit}'."
        return ""

    def _is_plainly_valid(self, value: Any) -> bool:
        """Most values are, and then a command starts without the time to import pydantic."""
        if type(value) is not self.kind and (type(value), self.kind) != (int, float):
            return False
        if self.kind not in (int, float):
            return self.kind in (bool, str)
        within = all(getattr(operator, key)(value, limit) for key, limit in self.limits.items())
        return within and abs(value) < 1 << 53

    @cached_property
    def _validator(self) -> Callable[[Any], Any]:
        from pydantic import ConfigDict, Field, TypeAdapter

        limits: dict[str, Any] = dict(self.limits)
        if self.kind is int and not {"le", "lt"} & set(limits):
            limits["lt"] = 1 << 53
        config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
        limited: Any = Annotated[self.kind, Field(**limits)]
        return TypeAdapter(limited, config=config).validate_python


def _squeeze(choice: object) -> str:
    return re.sub(r"[-_ ]", "", str(choice)).lower()


def param(
    default: Any = REQUIRED,
    *,
    doc: str = "",
    unit: str = "",
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    parse: Callable[[Any], Any] | None = None,
    group: str = "",
) -> Any:
    """Declare a parameter: `distance: float = param(10.0, unit="m", gt=0, doc="Link length")`.

    Without a default it is required. `parse` replaces the check by type: it turns what the user
    wrote into the value, or raises ValueError. Parameters of one `group` say the same thing in
    different ways, so `--set` of one takes the place of another that the file gives.
    """
    given = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    limits = {key: limit for key, limit in given.items() if limit is not None}
    return Param(default, doc, unit, limits, parse, group=group)


class Parameters:
    """A class whose `param` attributes are validated when it is made."""

    parameters: ClassVar[dict[str, Param]] = {}

    def __init_subclass__(cls) -> None:
        found: dict[str, Param] = {}
        for base in reversed(cls.__mro__[1:]):
            found |= vars(base).get("parameters", {})
        for name, value in list(vars(cls).items()):
            if isinstance(value, Param):
                taken = name == "type" or any(hasattr(base, name) for base in cls.__bases__)
                if taken and name not in found:
                    raise TypeError(f"{cls.__name__}: '{name}' is reserved. Rename the parameter.")
                found[name] = replace(value, name=name, owner=cls)
                setattr(cls, name, value.default)
            elif name in found:
                found[name] = replace(found[name], default=value)
        cls.parameters = found
        if found:
            extend_doc(cls, _parameters_section)

    def __init__(self, /, **settings: Any) -> None:
        values, problems = convert_all(type(self), settings)
        if problems:
            raise InputError(Fault(message) for _, message in problems)
        vars(self).update(values)

    def problems(self) -> Iterator[tuple[str, str]]:
        """Yield (parameter, message) for settings that are valid alone and cannot work together."""
        yield from ()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name)!r}" for name in self.parameters)
        return f"{type(self).__name__}({values})"


def _parameters_section(cls: type) -> str:
    """What `help()` says of a class's parameters."""
    assert issubclass(cls, Parameters)
    entries = {}
    for name, declared in cls.parameters.items():
        heading = f"{name} = {declared.show(declared.default)}"
        # A plugin may annotate with a name that exists only for its type checker.
        with suppress(NameError):
            if declared.allowed:
                heading += f"  ({declared.allowed})"
        entries[heading] = declared.doc
    return listing("Parameters", entries)


def convert_all(
    cls: type[Parameters], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """Every parameter's value, defaults included, and a (key, message) for each bad setting."""
    values = {name: declared.default for name, declared in cls.parameters.items()}
    problems = [
        (name, f"'{name}' is required. Set it: {declared.doc}.")
        for name, declared in cls.parameters.items()
        if declared.default is REQUIRED and name not in settings
    ]
    for key, value in settings.items():
        if key in cls.parameters:
            try:
                values[key] = cls.parameters[key].convert(value)
            except ValueError as error:
                problems.append((key, f"{key}: {error}"))
        elif key[:1].isdigit() and value is None:
            message = f"the comma before '{key}' splits a number. Use a decimal point, no grouping."
            problems.append((key, message))
        else:
            problems.append((key, f"unknown parameter '{key}'. {suggest(key, cls.parameters)}"))
    return values, problems
