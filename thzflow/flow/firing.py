"""Call one block on one frame's items.

Each output holds the items of the current frame in a list, which its readers share. A block fires
once for each item that arrives. Several inputs are paired in order, and a lone item goes with
each of the others. A block that lacks a required input sits the frame out.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Any

from thzflow.flow.block import BaseBlock
from thzflow.flow.items import Item
from thzflow.flow.ports import Port, ports_of

Items = list[Any]


class PortError(Exception):
    """A block broke what its ports declare."""


def make_firing(
    block: BaseBlock, inboxes: list[Items], outboxes: list[Items]
) -> Callable[[], None]:
    """A function that empties the outboxes and fills them from the inboxes."""
    ports, process, clock = ports_of(type(block)), block.process, block._clock
    inputs, outputs = list(ports.inputs.values()), list(ports.outputs.values())

    def emit(value: Any, port: Port, outbox: Items, arguments: Sequence[Any]) -> None:
        if not isinstance(value, port.kinds):
            raise PortError(f"'{port.name}' must give {port.label}, not {type(value).__name__}")
        if isinstance(value, Item) and value.index < 0:
            value = _stamped(value, clock.frame, arguments)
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
    if not plain or inputs[0].gathers or inputs[0].optional:
        return fire
    inbox, outbox, output = inboxes[0], outboxes[0], outputs[0]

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
        if len(frames := {item.index for item in arguments if isinstance(item, Item)}) > 1:
            raise PortError(f"its inputs are of frames {sorted(frames)}. Align them with a delay")
        yield arguments


def _stamped(item: Item, frame: int, sources: Sequence[Any]) -> Item:
    tags: dict[str, Any] = {}
    for source in sources:
        if isinstance(source, Item):
            tags.update(source.tags)
    stamped = copy(item)
    vars(stamped).update(index=frame, tags={**tags, **item.tags})
    return stamped
