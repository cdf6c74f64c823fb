"""Write the pages of docs/api from the docstrings: `make docs`.

`api_pages.yaml` says which name stands on which page.
"""

import re
import sys
from pathlib import Path
from typing import Any

import griffe
import yaml

import thzflow
import thzflow.phy
import thzflow_gui
from thzflow.common.files import write_text

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "api"
LAYOUT = Path(__file__).with_name("api_pages.yaml")
NOTE = "`make docs` writes this page from the docstrings, which `help()` also shows."
LINE_LENGTH = 88
"""A longer signature gets a line for each argument."""
SPECIAL_METHODS = ("__call__", "__enter__", "__getitem__", "__iter__", "__len__")
"""The methods with underscores that tell a user what an object can do."""

Member = griffe.Object | griffe.Alias


def public_names() -> set[str]:
    """The full name of everything in the three packages' `__all__`."""
    names = set()
    for package in (thzflow, thzflow.phy, thzflow_gui):
        for name in package.__all__:
            names.add(f"{package.__name__}.{name}")
    return names


def layout_problems(layout: dict[str, Any]) -> list[str]:
    """A message for each public name that has no place or several, and for each other name."""
    placed = []
    for page in layout.values():
        for names in page["sections"].values():
            placed += names
    public = public_names()
    problems = []
    for name in sorted(public | set(placed)):
        if name not in placed:
            problems.append(f"{name} has no place. Add the line `- {name}` to a section.")
        elif name not in public:
            problems.append(f"{name} is in no package's __all__. Remove its line.")
        elif placed.count(name) > 1:
            problems.append(f"{name} stands more than once. Keep one line.")
    return [f"tools/{LAYOUT.name}: {problem}" for problem in problems]


def prose(member: Member) -> str:
    """Its docstring as Markdown. Outside code, the signs of an equation must not be markup."""
    if member.docstring is None:
        return ""
    paragraphs = []
    for paragraph in member.docstring.value.split("\n\n"):
        if not paragraph.startswith("    "):
            paragraph = re.sub(r"`[^`]*`|[*<]|\](?=[(\[])", escaped, paragraph)
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def escaped(found: re.Match[str]) -> str:
    """What stands for a sign in Markdown. Code between backticks stays as it is."""
    signs = {"*": "\\*", "<": "&lt;", "]": "&#93;"}
    return signs.get(found[0], found[0])


def arguments(function: Any) -> list[str]:
    """A function's public arguments, each as the source writes it."""
    kinds = griffe.ParameterKind
    stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}
    written: list[str] = []
    for parameter in function.parameters:
        if parameter.name in ("self", "cls") or parameter.name.startswith("_"):
            continue
        has_star = any(text.startswith("*") for text in written)
        if parameter.kind is kinds.keyword_only and not has_star:
            written.append("*")
        text = stars.get(parameter.kind, "") + parameter.name
        if parameter.annotation is not None:
            text += f": {parameter.annotation}"
        if parameter.default is not None and parameter.kind not in stars:
            text += f" = {parameter.default}"
        written.append(text)
    return written


def signature(name: str, function: Any) -> str:
    """How to call a function, as a block of code."""
    result = ""
    if function.returns is not None and function.name != "__init__":
        result = f" -> {function.returns}"
    given = arguments(function)
    text = f"{name}({', '.join(given)}){result}"
    if len(text) > LINE_LENGTH:
        lines = "".join(f"    {argument},\n" for argument in given)
        text = f"{name}(\n{lines}){result}"
    return f"```python\n{text}\n```"


def attribute_table(attributes: list[Any]) -> str:
    if not attributes:
        return ""
    lines = ["| Attribute | Type | Meaning |", "| --- | --- | --- |"]
    for attribute in attributes:
        kind = ""
        if attribute.annotation is not None:
            # Markdown's dialects differ on a bar in a table's code, and agree on plain text.
            kind = str(attribute.annotation).replace(" | ", " or ")
        meaning = " ".join(prose(attribute).split()).replace("|", "&#124;")
        lines.append(f"| `{attribute.name}` | {kind} | {meaning} |")
    return "\n".join(lines)


def class_members(cls: Any, public_paths: set[str]) -> tuple[dict[str, Any], list[str]]:
    """The members to show with a class, and its nearest public base, which shows the others."""
    members = dict(cls.members)
    bases = cls.mro()
    for position, base in enumerate(bases):
        if base.path in public_paths:
            shown_there = base.all_members
            for later in bases[position + 1 :]:
                for name, member in later.members.items():
                    if name not in shown_there:
                        members.setdefault(name, member)
            return members, [base.name]
        for name, member in base.members.items():
            members.setdefault(name, member)
    return members, []


def class_entry(cls: Any, public_paths: set[str]) -> list[str]:
    members, bases = class_members(cls, public_paths)
    parts = []
    if "__init__" in members:
        parts.append(signature(cls.name, members["__init__"]))
    parts.append(prose(cls))
    if "__init__" in members:
        parts.append(prose(members["__init__"]))
    for base in bases:
        parts.append(f"It also has all that `{base}` has.")

    attributes = []
    methods = []
    has_parameters = False
    for name, member in members.items():
        if name.startswith("_") and name not in SPECIAL_METHODS:
            continue
        if member.is_function:
            methods.append(member)
        elif member.is_attribute and str(member.value).startswith("param("):
            has_parameters = True
        elif member.is_attribute:
            attributes.append(member)
    if has_parameters:
        parts.append("The [block reference](../blocks.md) lists its parameters.")
    parts.append(attribute_table(attributes))
    for method in methods:
        parts.append(f"#### `{cls.name}.{method.name}`")
        parts.append(signature(method.name, method))
        parts.append(prose(method))
    return parts


def entry(name: str, found: Any, public_paths: set[str]) -> list[str]:
    """The paragraphs about one public name."""
    heading = f"### {name}"
    if found.is_class:
        return [heading, *class_entry(found, public_paths)]
    if found.is_function:
        return [heading, signature(found.name, found), prose(found)]
    value = f"{found.name} = {found.value}".replace("'", '"')  # As ruff formats it
    if len(value) > LINE_LENGTH:
        return [heading, prose(found)]
    return [heading, f"```python\n{value}\n```", prose(found)]


def definitions() -> dict[str, Any]:
    """What the source says of each public name."""
    loader = griffe.GriffeLoader(search_paths=[ROOT, ROOT / "gui"], allow_inspection=False)
    loader.load("thzflow")
    loader.load("thzflow_gui")
    found = {}
    for name in public_names():
        member = loader.modules_collection[name]
        if member.is_alias:
            member = member.final_target
        found[name] = member
    return found


def pages() -> dict[Path, str]:
    """Each page's text. It stops with a message if a public name lacks its place."""
    layout = yaml.safe_load(LAYOUT.read_text("utf-8"))
    problems = layout_problems(layout)
    if problems:
        sys.exit("\n".join(problems))
    found = definitions()
    public_paths = {member.path for member in found.values()}
    texts = {}
    for file, page in layout.items():
        parts = [page["opening"].strip(), NOTE]
        for title, names in page["sections"].items():
            parts.append(f"## {title}")
            for name in names:
                parts += entry(name, found[name], public_paths)
        texts[FOLDER / file] = "\n\n".join(part for part in parts if part) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        write_text(path, text)
