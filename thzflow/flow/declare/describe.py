"""A block type's declarations as plain data, for help and reference pages."""

from typing import Any

from thzflow.common.docstrings import written_doc
from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.params import Parameters
from thzflow.flow.declare.ports import ports_of


def summary(cls: type) -> str:
    """The first line of a class's own docstring."""
    return written_doc(cls).strip().partition("\n")[0]


def describe_type(cls: type[Parameters], name: str) -> dict[str, Any]:
    """Its name, docstring, ports and parameters."""
    ports = []
    if issubclass(cls, BaseBlock):
        declared = ports_of(cls)
        sides = [("optional input" if p.optional else "input", p) for p in declared.inputs.values()]
        sides += [("output", port) for port in declared.outputs.values()]
        ports = [{"port": port.name, "side": side, "carries": port.label} for side, port in sides]
    parameters = [
        {"parameter": key, "default": p.show(p.default), "allowed": p.allowed, "meaning": p.doc}
        for key, p in cls.parameters.items()
    ]
    return {
        "name": name,
        "doc": written_doc(cls),
        "ports": ports,
        "parameters": parameters,
    }
