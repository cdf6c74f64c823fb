"""Settings that have one value for each user."""

from collections.abc import Callable, Iterator
from typing import Any

from thzflow import Channel, InputError, Parameters, param


class _Entry(Parameters):
    """The kinds of value that a list may hold. One is given at a time."""

    length: float = param(1.0, unit="m", gt=0, le=1e7)
    number: int = param(0, ge=0)


def list_of(kind: str) -> Callable[[Any], tuple[Any, ...] | None]:
    """The `parse` of a list whose entries are each a "length" or a "number"."""

    def parse(value: Any) -> tuple[Any, ...] | None:
        if value is None:
            return None
        if not isinstance(value, list | tuple) or None in value:
            raise ValueError("expected a list in brackets, with one value for each user")
        return tuple(_converted(kind, entry) for entry in value)

    return parse


def _converted(kind: str, entry: Any) -> Any:
    try:
        return getattr(_Entry(**{kind: entry}), kind)
    except InputError as error:  # The message will start with the list's own name instead.
        raise ValueError(str(error).removeprefix(f"{kind}: ")) from None


def length_problems(channel: Channel, *keys: str) -> Iterator[tuple[str, str]]:
    """Those of these lists that do not have one value for each user."""
    users = channel.link.tx.terminals
    for key in keys:
        values = getattr(channel, key)
        if values is not None and len(values) != users:
            counts = f"{len(values)} values, and link.users is {users}"
            yield key, f"{key} has {counts}. Give one for each user."
