"""Let `help()` show what Python drops: the docstring that stands under a field.

Nothing is read until someone asks for a class's `__doc__`, so importing costs no time.
"""

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise

Section = Callable[[type], str]
"""A function that writes one more part of a class's documentation."""


class _LazyDoc(str):
    """A class's docstring as it was written. Reading `__doc__` gives it with its sections.

    It is a string, so code that takes it straight from the class's dictionary still gets text.
    """

    sections: tuple[Section, ...] = ()

    def __get__(self, instance: object, owner: type) -> str:
        parts = [inspect.cleandoc(self)]
        for section in self.sections:
            parts.append(section(owner))
        return "\n\n".join(part for part in parts if part)


def written_doc(cls: type) -> str:
    """A class's own docstring, without the sections that were added to it."""
    return inspect.cleandoc(cls.__dict__.get("__doc__") or "")


def extend_doc(cls: type, section: Section) -> None:
    """Add a section to a class's `__doc__`. It is written each time that is read."""
    written = cls.__dict__.get("__doc__")
    doc = _LazyDoc(written or "")
    if isinstance(written, _LazyDoc):
        doc.sections = written.sections
    if section not in doc.sections:
        doc.sections += (section,)
    cls.__doc__ = doc


def listing(title: str, entries: Mapping[str, str]) -> str:
    """A section that has each entry's text indented under its heading. It is empty without any."""
    if not entries:
        return ""
    lines = [f"{title}:"]
    for heading, text in entries.items():
        lines.append(f"    {heading}")
        if text:
            lines.append(textwrap.indent(text, " " * 8))
    return "\n".join(lines)


def document_fields(package_name: str) -> None:
    """Add their fields' docstrings to the classes in a package's `__all__`."""
    package = sys.modules[package_name]
    for name in package.__all__:
        # `getattr` would load the names that a package loads only on demand.
        value = package.__dict__.get(name)
        if isinstance(value, type):
            extend_doc(value, _fields_section)


def _fields_section(cls: type) -> str:
    docs: dict[str, str] = {}
    for base in cls.__mro__:
        if base.__module__.startswith("thzflow"):
            for name, text in _field_docs(base).items():
                docs.setdefault(name, text)
    return listing("Fields", docs)


@cache
def _field_docs(cls: type) -> dict[str, str]:
    """The docstring of each public field that a class itself declares, or sets in `__init__`."""
    try:
        source = inspect.getsource(cls)
    except (OSError, TypeError):  # It was installed without its source.
        return {}
    definition = ast.parse(textwrap.dedent(source)).body[0]
    assert isinstance(definition, ast.ClassDef)
    docs = _docs_in(definition.body)
    for statement in definition.body:
        if isinstance(statement, ast.FunctionDef) and statement.name == "__init__":
            docs |= _docs_in(statement.body)
    return docs


def _docs_in(body: list[ast.stmt]) -> dict[str, str]:
    """Each public name that is assigned in `body` with a string right under it, and that string."""
    docs = {}
    for statement, following in pairwise(body):
        match statement, following:
            case (
                ast.AnnAssign(target=target) | ast.Assign(targets=[target]),
                ast.Expr(value=ast.Constant(value=str(text))),
            ):
                name = ast.unparse(target).removeprefix("self.")
                if not name.startswith("_"):
                    docs[name] = inspect.cleandoc(text)
    return docs
