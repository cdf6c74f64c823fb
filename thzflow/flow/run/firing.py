"""Call one block on one frame's items.

Each output holds the items of the current frame in a list, which its readers share. A block fires
once for each item that arrives. Several inputs are paired in order, and a lone item goes with
each of the others. A block that lacks a required input sits the frame out.

An item that a block makes is of the current frame, even if it comes from another run. One that the
block may have been given keeps its frame, so that a late item is not paired with a fresh one. A
block that is declared `delayed` is meant to do that.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Any, TypeVar

from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.declare.items import Item
from thzflow.flow.declare.ports import Port, ports_of

Items = list[Any]
T = TypeVar("T", bound=Item)


class PortError(Exception):
    """A block broke what its ports declare."""


def make_firing(
    block: BaseBlock, inboxes: list[Items], outboxes: list[Items]
) -> Callable[[], None]:
    """A function that empties the outboxes and fills them from the inboxes."""
    ports = ports_of(type(block))
    process = block.process
    clock = block._clock
    inputs = list(ports.inputs.values())
    outputs = list(ports.outputs.values())
    taken = () if block.delayed else tuple(kind for port in inputs for kind in port.kinds)

    def emit(value: Any, port: Port, outbox: Items, arguments: Sequence[Any]) -> None:
        if not isinstance(value, port.kinds):
            raise PortError(f"'{port.name}' must give {port.label}, not {type(value).__name__}")
        if isinstance(value, Item) and value.index != clock.frame:
            passed_on = value.index >= 0 and isinstance(value, taken)
            if not passed_on:
                value = stamped(value, clock.frame, arguments)
        outbox.append(value)

    def fire() -> None:
        for outbox in outboxes:
            outbox.clear()
        for arguments in _calls(inputs, inboxes):
            returned = process(*arguments)
            for result in returned if ports.yields else (returned,):
                if result is None or not outputs:
                    continue
                if ports.bundle and not isinstance(result, ports.bundle):
                    raise PortError(f"it must return {ports.bundle.__name__}")
                values = result if ports.bundle else (result,)
                for value, port, outbox in zip(values, outputs, outboxes, strict=True):
                    if value is not None:
                        emit(value, port, outbox, arguments)

    plain = len(inputs) == len(outputs) == 1 and not (ports.yields or ports.bundle)
    if not plain or block.delayed or inputs[0].gathers or inputs[0].optional:
        return fire
    inbox = inboxes[0]
    outbox = outboxes[0]
    output = outputs[0]

    def fire_one_to_one() -> None:
        outbox.clear()
        for item in inbox:
            result = process(item)
            if result is item:
                outbox.append(item)
            elif result is not None:
                emit(result, output, outbox, (item,))

    return fire_one_to_one


def _calls(inputs: list[Port], inboxes: list[Items]) -> Iterator[Sequence[Any]]:
    """The argument lists that this frame's items make."""
    if not inputs:
        yield ()
        return
    paired = [(port, box) for port, box in zip(inputs, inboxes, strict=True) if not port.gathers]
    if any(not box and not port.optional for port, box in paired):
        return
    counts = {len(box) for _, box in paired} - {0, 1}
    if len(counts) > 1:
        sizes = ", ".join(f"{len(box)} on '{port.name}'" for port, box in paired)
        raise PortError(f"its inputs cannot be paired: this frame has {sizes}")
    for i in range(max(counts, default=1)):
        arguments = [
            list(box) if port.gathers else box[i % len(box)] if box else None
            for port, box in zip(inputs, inboxes, strict=True)
        ]
        if len({item.index for item in arguments if isinstance(item, Item)}) > 1:
            raise _misaligned(inputs, arguments)
        yield arguments


def _misaligned(inputs: list[Port], arguments: Sequence[Any]) -> PortError:
    frames = {
        port.name: item.index
        for port, item in zip(inputs, arguments, strict=True)
        if isinstance(item, Item)
    }
    return PortError(
        f"its inputs {list(frames)} are of frames {list(frames.values())}. A block that passes on "
        "an old item on purpose must give dataclasses.replace(item, index=-1)"
    )


def stamped(item: T, frame: int, sources: Sequence[Any]) -> T:
    """A copy of `item` that is of this frame, with the tags of its `sources`."""
    tags: dict[str, Any] = {}
    for source in sources:
        if isinstance(source, Item):
            tags.update(source.tags)
    marked = copy(item)
    vars(marked).update(index=frame, tags={**tags, **item.tags})
    return marked
