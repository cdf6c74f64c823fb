"""What a sweep varies, and the checked flowgraph at each of its points."""

import json
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from thzflow.common.errors import Fault, InputError, InputWarning
from thzflow.common.units import tidy
from thzflow.flow.check.plan import Plan, make_plan
from thzflow.flow.declare.block import type_name
from thzflow.flow.declare.params import Param, Parameters, convert_all, param
from thzflow.flow.files.layout import SUBGRAPH, Layout, Node
from thzflow.flow.graph import DEFAULT_FRAMES
from thzflow.radio.link import Link
from thzflow.radio.wiring import wire_truth
from thzflow.study.sweeps.results import settings_text

MAX_POINTS = 10_000
_RANGE = re.compile(r"([-+.\de]+)\s*:\s*([-+.\de]+)\s*:\s*([-+.\de]+)\s*(.*)")


def _expand(value: Any) -> list[Any]:
    """The values that one entry stands for: itself, or a range `FIRST:STEP:LAST [unit]`."""
    if isinstance(value, str) and re.fullmatch(r"[-+.\d]+\s*:\s*[-+.\d]+", tidy(value)):
        raise ValueError(f"'{value}' lacks a step. Write FIRST:STEP:LAST")
    if not (isinstance(value, str) and (match := _RANGE.fullmatch(tidy(value)))):
        return [value.item() if hasattr(value, "item") else value]
    first, step, last = map(float, match.groups()[:3])
    steps = _steps(first, step, last)
    swapped = f"{match[1]}:{match[3]}:{match[2]}" if _steps(first, last, step) >= 1 else ""
    order = "The order is FIRST:STEP:LAST, as in MATLAB"
    if first != last and steps < 1:
        meant = swapped
        if not meant and step and steps <= -1:
            meant = f"{match[1]}:{-step:g}:{match[3]}"
        if meant:
            order += f": '{meant}'"
        raise ValueError(f"'{value}' has no second value. {order}")
    if steps >= MAX_POINTS:
        raise ValueError(f"'{value}' has too many values. Take a larger step")
    count = max(int(steps), 0) + 1
    if swapped and steps % 1 > 1e-6 > _steps(first, last, step) % 1:
        end = first + (count - 1) * step
        message = f"'{value}' ends at {end:g}. {order}. Did you mean '{swapped}'?"
        warnings.warn(message, InputWarning, stacklevel=1)
    return [f"{round(first + i * step, 15):.12g} {match[4]}".strip() for i in range(count)]


def _steps(first: float, step: float, last: float) -> float:
    return (last - first) / step + 1e-9 if step else 0


def _parse_vary(vary: Any) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise ValueError("expected lines like 'channel.snr_db: [0, 10]'")
    axes = {}
    for key, values in vary.items():
        several = hasattr(values, "__iter__") and not isinstance(values, str | dict)
        axes[key] = [v for value in (values if several else [values]) for v in _expand(value)]
        if not axes[key]:
            raise ValueError(f"'{key}' has no values. List some")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise ValueError(f"more than {MAX_POINTS} points. Use fewer values")
    return axes


class SweepSettings(Parameters):
    """The `sweep` section of a flowgraph. Flags of `thzflow sweep` override it."""

    vary: dict[str, list[Any]] = param({}, parse=_parse_vary, doc="Settings and their values")
    frames: int = param(DEFAULT_FRAMES, ge=1, doc="Frames a point, at most; else the file's")
    interval: float | None = param(
        None, unit="fraction", gt=0, doc="Stop a point when each interval is within ± this share"
    )
    errors: int | None = param(None, ge=1, doc="Stop a point when each error rate has this many")
    run_length: int | None = param(
        None, ge=1, doc="Frames in each independent run of a graph with state; else 20 or as needed"
    )
    timeout: float | None = param(
        None, unit="s", gt=0, doc="A frame that runs longer has hung; else judged by the others"
    )


def sweep_settings(layout: Layout, given: Mapping[str, Any]) -> SweepSettings:
    """The file's sweep section, with the `given` settings that are not None in its place."""
    given = {key: value for key, value in given.items() if value is not None}
    merged = {"frames": layout.frames or DEFAULT_FRAMES} | layout.sweep | given
    if problems := convert_all(SweepSettings, merged)[1]:
        raise InputError(
            Fault(text) if key in given else layout.fault(f"sweep: {text}", "sweep", key)
            for key, text in problems
        )
    settings = SweepSettings(**merged)
    if (share := settings.interval or 0) >= 1:
        message = f"an interval of {share:g} is ±{share:.0%}. For {share:g}%, write the % sign."
        warnings.warn(message, InputWarning, stacklevel=1)
    if "vary" not in given:  # A setting that the caller fixed is not varied by the file.
        paths = {key: tuple(key.split(".", 1)) for key in settings.vary}
        fixed = {path[-2:] for path in layout.overridden}
        settings.vary = {k: v for k, v in settings.vary.items() if paths[k] not in fixed}
    return settings


@dataclass(frozen=True)
class GridPoint:
    """The varied settings in SI units, and the graph that they give."""

    settings: dict[str, Any]
    plan: Plan

    @property
    def key(self) -> str:
        return point_key(self.settings)


def point_key(settings: dict[str, Any]) -> str:
    return json.dumps(settings, sort_keys=True)


def grid_points(layout: Layout, vary: Mapping[str, list[Any]]) -> list[GridPoint]:
    """Every combination, each checked. Values that mean the same count once."""
    combinations = (dict(zip(vary, values, strict=True)) for values in product(*vary.values()))
    points = list({p.key: p for p in (resolve(layout, c, vary) for c in combinations)}.values())
    for key, values in vary.items():
        _warn_of_bare_numbers(key, values, declared_in_any(points, key))
    return points


def _warn_of_bare_numbers(key: str, values: list[Any], parameter: Param | None) -> None:
    """In `1, 10, 100 kHz` the unit reads as that of all three, and is the last one's alone."""
    last = values[-1]
    bare = next((value for value in values if isinstance(value, int | float) and value), None)
    if not (parameter and parameter.unit and bare and isinstance(last, str)):
        return
    if not parameter.unit.startswith("dB") and not tidy(last)[-1].isdigit():
        message = (
            f"{key}: {bare} has no unit, so it is {parameter.show(bare)}. Give each value one."
        )
        warnings.warn(message, InputWarning, stacklevel=1)


def resolve(
    layout: Layout, settings: Mapping[str, Any], vary: Mapping[str, list[Any]] | None = None
) -> GridPoint:
    """The point with these settings. A varied type that needs the truth is wired to it.

    A parameter that only some of a block's types in `vary` have applies to those.
    """
    changed = deepcopy(layout)
    unused = dict[str, Param]()
    try:
        for key in sorted(settings, key=lambda key: not key.endswith(".type")):
            changed.set(key, settings[key])
            if key.endswith(".type") and wire_truth(changed, key.removesuffix(".type")):
                message = (
                    f"'{type_name(settings[key])}' needs the true channel, and is wired to it."
                )
                warnings.warn(message, InputWarning, stacklevel=1)
        for key, kinds in (vary or {}).items():
            if key.endswith(".type"):
                unused |= _shed_others(layout, changed, key.removesuffix(".type"), kinds)
        plan = make_plan(changed, Link)
    except InputError as error:
        where = settings_text(settings)
        listed = layout.sweep.get("vary")
        in_file = isinstance(listed, dict) and listed.keys() >= settings.keys()

        def placed(fault: Fault) -> Fault:
            if fault.file or not settings:
                return fault
            message = f"at {where}: {fault.message}"
            return layout.fault(message, "sweep", "vary") if in_file else Fault(message)

        raise InputError(map(placed, error.faults)) from None
    parameters = {key: declared(plan, key) or unused.get(key) for key in settings}
    return GridPoint({key: _plain(parameters[key], settings[key]) for key in settings}, plan)


def _shed_others(given: Layout, layout: Layout, name: str, kinds: list[Any]) -> dict[str, Param]:
    """Take from a block the settings that are for its other types, and give their declarations."""
    node = layout.nodes.get(name)
    known = dict[str, Param]()
    if node is None or node.kind == SUBGRAPH:
        return {}
    for kind in kinds:
        with suppress(InputError, AttributeError):  # Its own point reports an unknown type.
            known |= Node(kind, {}).resolve().parameters
    for key, value in given.nodes[name].settings.items():
        if key not in known and ("blocks", name, key) in given.overridden:
            node.settings[key] = value  # No type has it, which the check then says.
    others = (known.keys() - node.resolve().parameters.keys()) & node.settings.keys()
    for key in others:
        del node.settings[key]
    return {f"{name}.{key}": known[key] for key in others}


def declared_in_any(points: Iterable[GridPoint], key: str) -> Param | None:
    return next(filter(None, (declared(point.plan, key) for point in points)), None)


def declared(plan: Plan, key: str) -> Param | None:
    """The parameter that a key such as `channel.snr_db` names, unless it names a type."""
    owner, _, setting = key.rpartition(".")
    part = plan.parts.get(owner.replace(".", "/"))
    return (Link.parameters if owner == "link" else part.cls.parameters if part else {}).get(
        setting
    )


def _plain(parameter: Param | None, value: Any) -> Any:
    if parameter:
        with suppress(ValueError):  # A point whose type has the parameter reports that.
            value = parameter.convert(value)
    if isinstance(value, type):
        return type_name(value)
    return json.loads(
        json.dumps(value, default=lambda v: v.as_posix() if isinstance(v, Path) else str(v))
    )
