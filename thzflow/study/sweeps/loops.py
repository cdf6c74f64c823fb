"""Meters that count the start of each run, when a delay has given nothing yet."""

import inspect
import warnings
from collections.abc import Iterable

import networkx as nx

from thzflow.common.errors import InputWarning
from thzflow.flow.check.assemble import Part
from thzflow.flow.check.plan import Plan
from thzflow.flow.declare.items import Reading
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.files.layout import End
from thzflow.flow.run.metrics import frames_text
from thzflow.radio.blocks import Estimate
from thzflow.radio.frames import Beams, Truth

TOLERATED_SHARE = 0.01
"""The share of a run's frames that may come before its loop has closed, without a warning."""


def warn_of_open_loops(plans: Iterable[Plan], length: int) -> None:
    """Warn once if runs of `length` frames average in much of a loop's start."""
    for plan in plans:
        first = _first_frames(plan)
        for name, part in plan.parts.items():
            if not part.cls.delayed or first[name] <= TOLERATED_SHARE * length:
                continue
            moved = _moved_meters(plan, name, first)
            if meters := [each for each in moved if first[each] < first[name]]:
                message = (
                    f"'{name}' feeds nothing back in the first {min(first[name], length)} of each "
                    f"run's {frames_text(length)}, and that start is averaged into "
                    f"{', '.join(meters)}. Put a skip_head with `frames: {first[name]}` before "
                    "an input of each of these meters."
                )
                warnings.warn(message, InputWarning, stacklevel=1)
                return


def _first_frames(plan: Plan) -> dict[str, int]:
    """The first frame of a run in which each block can give something."""
    found: dict[str, int] = {}

    def first(name: str) -> int:
        if name not in found:
            found[name] = 0  # For a loop that comes back to this block.
            part = plan.parts[name]
            start = max(map(first, _awaited_blocks(plan, part)), default=0)
            found[name] = _first_output(part, start)
        return found[name]

    return {name: first(name) for name in plan.parts}


def _awaited_blocks(plan: Plan, part: Part) -> list[str]:
    """The blocks without whose items it gives nothing."""
    if part.cls.delayed or hasattr(part.cls, "first_output_frame"):
        return [source.block for source in part.feeds.values()]
    ports = ports_of(part.cls).inputs
    needed = set(part.block.needs()) if part.block and _is_meter(part) else set()
    awaited = []
    for port, source in part.feeds.items():
        required = not (ports[port].optional or ports[port].gathers)
        if required or (port in needed and not _carries_beams(plan, source)):
            awaited.append(source.block)
    return awaited


def _first_output(part: Part, first_input: int) -> int:
    """A block that holds items back or drops them says so with `first_output_frame`."""
    first_output_frame = getattr(part.block, "first_output_frame", None)
    if inspect.ismethod(first_output_frame):
        return int(first_output_frame(first_input))
    if part.cls.delayed:
        return first_input + 1
    return first_input


def _moved_meters(plan: Plan, delay: str, first: dict[str, int]) -> list[str]:
    """The meters whose readings depend on what the delay gives."""
    wiring: nx.DiGraph[str] = nx.DiGraph()
    wiring.add_nodes_from(plan.parts)
    for name, part in plan.parts.items():
        wiring.add_edges_from((source.block, name) for source in part.feeds.values())
    later = nx.descendants(wiring, delay)
    meters = [name for name, part in plan.parts.items() if name in later and _is_meter(part)]
    outputs = ports_of(plan.parts[delay].cls).outputs
    if not all(_carries_beams(plan, End(delay, port)) for port in outputs):
        return meters
    return [name for name in meters if _sees_late_beams(plan, plan.parts[name], first)]


def _carries_beams(plan: Plan, output: End) -> bool:
    return plan.carried[output].kinds == (Beams,)


def _is_meter(part: Part) -> bool:
    return any(port.kinds == (Reading,) for port in ports_of(part.cls).outputs.values())


def _sees_late_beams(plan: Plan, meter: Part, first: dict[str, int]) -> bool:
    """Whether it measures beams that a delay gives, on an input or as the link's data beams.

    Bounds and the errors of estimates rest on the pilots, whose beams are never steered.
    """
    if designers := [each.block for each in meter.feeds.values() if _carries_beams(plan, each)]:
        return any(first[name] > 0 for name in designers)
    if getattr(plan.link, "data_beams", None) != "steered" or getattr(meter.block, "bound", False):
        return False
    kinds = {kind for source in meter.feeds.values() for kind in plan.carried[source].kinds}
    return not kinds <= {Estimate, Truth}
