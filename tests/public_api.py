"""List everything that users' programs may rely on. Run this to add new lines to the list."""

import inspect
from pathlib import Path

import click

import thzflow
import thzflow.phy
import thzflow_gui
from thzflow.cli.main import main
from thzflow.flow.declare.ports import ports_of
from thzflow.radio.flowgraph import shipped
from thzflow.study.sweeps.grid import SweepSettings
from thzflow_blocks import thzflow_blocks

LIST = Path(__file__).with_suffix(".txt")


def arguments(name, function):
    """A line for each argument, so that adding an optional one removes no line."""
    yield name
    for i, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else i
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({place}: {each.name}{'' if each.default is each.empty else '=…'})"


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("thzflow")]
    names = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    made_by_users = cls not in (
        thzflow.Run,
        thzflow.Result,
        thzflow.Ranking,
        thzflow.Metric,
        thzflow.Sweep,
        thzflow.SweepPoint,
        thzflow_gui.View,
        thzflow.LinkEnd,
        thzflow.phy.Terms,
        thzflow.phy.Constellation,
        thzflow.phy.Found,
        thzflow.phy.Lock,
        thzflow.phy.Header,
    )
    if made_by_users and inspect.isfunction(cls.__init__):
        yield from arguments(name, cls.__init__)
    for key in sorted(key for key in names - {"staticMetaObject"} if not key.startswith("_")):
        value = getattr(cls, key, None)
        yield from (
            arguments(f"{name}.{key}", value) if inspect.isfunction(value) else [f"{name}.{key}"]
        )


def commands(name, command):
    yield name
    if isinstance(command, click.Group):
        for each in command.list_commands(None):
            yield from commands(f"{name} {each}", command.get_command(None, each))
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def surface():
    for module in (thzflow, thzflow.phy, thzflow_gui):
        for key in module.__all__:
            yield (name := f"{module.__name__}.{key}")
            value = getattr(module, key)
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value) and value.__module__.startswith("thzflow"):
                yield from members(name, value)
    for cls in thzflow_blocks():
        yield f"block {cls.name}"
        yield from (f"block {cls.name}: {key}" for key in cls.parameters)
        for side in ("inputs", "outputs"):
            ports = enumerate(getattr(ports_of(cls), side))
            yield from (f"block {cls.name}: {side}[{i}] {port}" for i, port in ports)
    yield from (f"sweep: {key}" for key in SweepSettings.parameters)
    yield from (f"flowgraph {name}" for name in shipped())
    yield from commands("$ thzflow", main)


if __name__ == "__main__":
    known = LIST.read_text("utf-8").splitlines() if LIST.exists() else []
    LIST.write_text("".join(f"{line}\n" for line in sorted({*known, *surface()})), "utf-8")
