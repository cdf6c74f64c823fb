"""YAML 1.2 as plain data with line numbers. Nothing in it is ever evaluated."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from thzflow.common.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 100_000
_TOO_MANY = f"more than {MAX_VALUES} values, aliases included. Use fewer."
_TOO_DEEP = f"nested more than {MAX_DEPTH} deep. Flatten it."
_LONG_TEXT = 10_000
_CORE = "tag:yaml.org,2002:"

Lines = dict[tuple[str | int, ...], int]


def compose(text: str) -> Any:
    """The tree of nodes, which must not be changed: an editor asks for the same one many times."""
    return (_composed if len(text) <= _LONG_TEXT else _composed.__wrapped__)(text)


@lru_cache(maxsize=64)
def _composed(text: str) -> Any:
    """A no-break space, as pasted from a web page, counts as a space."""
    return YAML(typ="safe", pure=True).compose(text.replace("\u00a0", " "))


def parse_yaml(text: str, file: Path | None = None) -> tuple[Any, Lines]:
    """The data in `text`, and the line of each key and list entry by its path from the root."""
    scalars = YAML(typ="safe", pure=True).constructor
    lines: Lines = {}
    values = 0

    def refuse(message: str, node: Node) -> InputError:
        return InputError(message, file, node.start_mark.line + 1)

    def convert(node: Node, path: tuple[str | int, ...]) -> Any:
        nonlocal values
        values += 1
        if len(path) > MAX_DEPTH:
            raise refuse(_TOO_DEEP, node)
        if values > MAX_VALUES:
            raise refuse(_TOO_MANY, node)
        tag = str(node.tag).removeprefix(_CORE)
        if isinstance(node, MappingNode) and tag == "map":
            return convert_mapping(node, path)
        if isinstance(node, SequenceNode) and tag == "seq":
            lines.update({(*path, i): n.start_mark.line + 1 for i, n in enumerate(node.value)})
            return [convert(child, (*path, i)) for i, child in enumerate(node.value)]
        if tag in ("str", "timestamp", "value", "merge") and isinstance(node.value, str):
            return node.value.strip()
        if tag not in ("int", "float", "bool", "null"):
            raise refuse(f"the tag '{tag}' is not allowed: a flowgraph is data. Remove it.", node)
        try:
            return scalars.construct_object(node)
        except (ValueError, LookupError):
            raise refuse(f"'{node.value[:40]}' is not a valid {tag}. Correct it.", node) from None

    def convert_mapping(node: Node, path: tuple[str | int, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node.value, str):
                raise refuse("a key must be a plain name. Check the brackets.", key_node)
            key = key_node.value.strip()
            if key in own:
                first = lines[(*path, key)]
                raise refuse(f"the key '{key}' is repeated from line {first}. Keep one.", key_node)
            value = convert(value_node, (*path, key))
            lines[(*path, key)] = key_node.start_mark.line + 1
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                own[key] = value
        return merged | own

    if len(text) > _LONG_TEXT:
        _require_limits(text, file)
    try:
        root = compose(text)
        return (None if root is None else convert(root, ())), lines
    except RecursionError:
        raise InputError(_TOO_DEEP, file) from None
    except (YAMLError, AssertionError) as error:  # The parser asserts on unknown YAML versions.
        raise _syntax_error(error, text, file) from None


def _require_limits(text: str, file: Path | None) -> None:
    """Refuse a long text at once. libyaml counts its values far sooner than we can parse them."""
    import yaml

    values = 0
    next_is_key: list[bool | None] = [None]  # For each open collection; None in a list.
    with suppress(yaml.YAMLError, AttributeError, UnicodeError):  # The parser proper says why.
        for event in yaml.parse(text, yaml.CSafeLoader):
            if isinstance(event, yaml.CollectionEndEvent):
                next_is_key.pop()
            elif isinstance(event, yaml.NodeEvent):
                values += not next_is_key[-1]
                if next_is_key[-1] is not None:
                    next_is_key[-1] = not next_is_key[-1]
                if isinstance(event, yaml.CollectionStartEvent):
                    next_is_key.append(isinstance(event, yaml.MappingStartEvent) or None)
            if values > MAX_VALUES or len(next_is_key) > MAX_DEPTH + 2:
                line = event.start_mark.line + 1 if event.start_mark else None
                raise InputError(_TOO_MANY if values > MAX_VALUES else _TOO_DEEP, file, line)


def _syntax_error(error: Exception, text: str, file: Path | None) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        return InputError("YAML does not allow a tab here. Indent with spaces.", file, line)
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    context = getattr(error, "context_mark", None)
    since = f" from line {context.line + 1} on" if context and context.line + 1 != line else ""
    remedy = f"Check the indentation, colons and brackets{since}."
    return InputError(f"not valid YAML: {problem}. {remedy}", file, line)


def parse_value(text: str) -> Any:
    """One value typed on a command line or in a form. What is not YAML stays text."""
    try:
        value = parse_yaml(text)[0]
    except InputError:
        return text
    plain = text.strip()
    cut_short = "#" in plain or (isinstance(value, dict) and not plain.startswith("{"))
    return plain if cut_short else value
