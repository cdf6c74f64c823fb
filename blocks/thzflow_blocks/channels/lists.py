"""Settings that have one value for each user."""

from collections.abc import Callable, Iterator
from typing import Any

from thzflow import Channel, Parameters, param


class _Entries(Parameters):
    length: float = param(unit="m", gt=0, le=1e7)
    number: int = param(ge=0)


def list_of(kind: str) -> Callable[[Any], tuple[Any, ...] | None]:
    """The `parse` of a list whose entries are each a "length" or a "number"."""
    single = _Entries.parameters[kind]

    def parse(value: Any) -> tuple[Any, ...] | None:
        if value is None:
            return None
        if not isinstance(value, list | tuple) or None in value:
            raise ValueError("expected a list in brackets, with one value for each user")
        return tuple(map(single.convert, value))

    return parse


def length_problems(channel: Channel, *keys: str) -> Iterator[tuple[str, str]]:
    """Those of these lists that do not have one value for each user."""
    users = channel.link.tx.terminals
    for key in keys:
        values = getattr(channel, key)
        if values is not None and len(values) != users:
            counts = f"{len(values)} values, and link.users is {users}"
            yield key, f"{key} has {counts}. Give one for each user."
