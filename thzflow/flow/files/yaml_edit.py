"""Change one value in YAML text, and leave every other character as it was.

Loading and dumping, even round trip, moves comments that follow an added or removed entry. So
these edits are made in the text, at the places that the parser reports.
"""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from thzflow.common.errors import InputError
from thzflow.flow.files.yaml_data import compose, parse_value, parse_yaml

Key = str | int
_REMOVE = object()


def inline(value: Any) -> str:
    """`value` as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(k)}: {inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, str):
        return value if _needs_no_quotes(value) else _quoted(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("inf", ".inf").replace("nan", ".nan")
    return json.dumps(value)


def _needs_no_quotes(text: str) -> bool:
    """Whether it reads back as a key, a value and a list's entry, in brackets and without."""
    if not text.isprintable() or text.startswith(("---", "...")):  # Those mark a document.
        return False
    if parse_value(f"[{text}]") != [text]:
        return False
    everywhere = f"{text}:\n- {text}\n- key: {text}\n- [{text}, {text}]\n- {{{text}: {text}}}"
    try:
        found = parse_yaml(everywhere)[0]
    except InputError:
        return False
    return bool(found == {text: [text, {"key": text}, [text, text], {text: text}]})


def _quoted(text: str) -> str:
    """JSON's escapes are YAML's too, but YAML needs one for all that cannot be printed."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in quoted)


def put(text: str, path: Sequence[Key], value: Any) -> str:
    """Set the value at `path`. Missing keys are added, and an index past a list's end appends."""
    return _edit(text, path, value)


def remove(text: str, path: Sequence[Key]) -> str:
    """Take out the entry at `path`, if it is there. Comments on lines of their own stay."""
    return _edit(text, path, _REMOVE)


def rename(text: str, path: Sequence[str], new: str) -> str:
    """Give the key at `path` another name, in its place."""
    node = compose(text)
    for key in path:
        pairs = node.value if isinstance(node, MappingNode) else []
        if not (found := [pair for pair in pairs if pair[0].value == key]):
            raise _unchangeable(path)
        name, node = found[0]
    return text[: name.start_mark.index] + inline(new) + text[name.end_mark.index :]


def _edit(text: str, path: Sequence[Key], value: Any) -> str:
    data = parse_yaml(text)[0]
    try:
        changed = _spliced(text, compose(text), path, value)
        if _pruned(parse_yaml(changed)[0]) == _pruned(_applied(data, path, value)):
            return changed
    except (InputError, LookupError, TypeError, ValueError, AttributeError):
        pass
    raise _unchangeable(path)


def _unchangeable(path: Sequence[Key]) -> InputError:
    place = ".".join(map(str, path))
    return InputError(
        f"'{place}' uses an alias or a form that cannot be changed here. Edit the file."
    )


def _applied(data: Any, path: Sequence[Key], value: Any) -> Any:
    """What the data should be after the edit."""
    if not path:
        return json.loads(json.dumps(value))
    key = path[0]
    is_list = isinstance(path[0], int)
    entries = dict(enumerate(data or []) if is_list else data or {})
    if value is _REMOVE and (len(path) == 1 or key not in entries):
        entries.pop(key, None)
    else:
        entries[key] = _applied(entries.get(key), path[1:], value)
    return list(entries.values()) if is_list else entries


def _pruned(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value not in (None, {}, [])}


def _end(node: Node) -> int:
    """Where a node's own text ends. A block's mark runs on over the comments after it."""
    if isinstance(node, ScalarNode) or getattr(node, "flow_style", False):
        return int(node.end_mark.index)
    if not isinstance(node, MappingNode):
        return _end(node.value[-1])
    key, value = node.value[-1]
    return _end(key) + 1 if value.value == "" and not value.style else _end(value)


def _line_end(text: str, index: int) -> int:
    return index + len(text[index:].partition("\n")[0])


def _spliced(text: str, node: Node, path: Sequence[Key], value: Any) -> str:
    key = path[0]
    flow = getattr(node, "flow_style", False)
    is_map = isinstance(node, MappingNode)
    pairs = node.value if is_map else [(child, child) for child in node.value]
    names = [first.value for first, _ in pairs] if is_map else list(range(len(pairs)))
    if key not in names:
        if value is _REMOVE:
            return text
        if flow:
            at = _end(pairs[-1][1]) if pairs else _end(node) - 1
            entry = inline(_applied(None, path[1:], value))
            if is_map:
                entry = f"{inline(key)}: {entry}"
            if pairs:
                entry = f", {entry}"
            return text[:at] + entry + text[at:]
        at = _line_end(text, _end(node))
        return text[:at] + _lines(path, value, node.start_mark.column) + text[at:]

    i = names.index(key)
    first, child = pairs[i]
    empty = isinstance(child, ScalarNode) and child.value == "" and not child.style
    start = first.start_mark.index
    end = _end(first) + 1 if empty else _end(child)
    if len(path) > 1 and not empty:
        return _spliced(text, child, path[1:], value)
    if len(path) > 1:
        at = _line_end(text, end)
        added = "" if value is _REMOVE else _lines(path[1:], value, first.start_mark.column + 2)
        return text[:at] + added + text[at:]
    if value is not _REMOVE:
        on_its_line = not empty and child.start_mark.line == first.start_mark.line
        start = child.start_mark.index if on_its_line else text.index(":", _end(first)) + 1
        gap = "" if on_its_line else " "
        return _replaced(text, start, end, gap + inline(value))
    if flow:
        if i:
            return text[: _end(pairs[i - 1][1])] + text[end:]
        return text[:start] + re.sub(r"^\s*,\s*", "", text[end:])
    start = text.rfind("\n", 0, start) + 1
    end = _line_end(text, end) + 1
    comments = [line for line in text[start:end].splitlines(True) if line.lstrip().startswith("#")]
    return text[:start] + "".join(comments) + text[end:]


def _replaced(text: str, start: int, end: int, new: str) -> str:
    """With `new` in place of a span, and a comment after it kept in its column."""
    if (gap := re.match(r" {2,}(?=#)", text[end:])) and "\n" not in text[start:end]:
        end += gap.end()
        new = f"{new}  ".ljust(end - start)
    return text[:start] + new + text[end:]


def _lines(path: Sequence[Key], value: Any, indent: int) -> str:
    """New lines in block style, each after a line break."""
    head = "\n" + " " * indent + ("-" if isinstance(path[0], int) else f"{inline(path[0])}:")
    return head + (_lines(path[1:], value, indent + 2) if path[1:] else f" {inline(value)}")
