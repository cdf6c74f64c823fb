"""Run a stream's source as often as the block that searches it needs for one frame."""

from collections.abc import Callable

from thzflow.flow.declare.block import BaseBlock, Clock, EndOfStream
from thzflow.flow.run.firing import Items


def until_found(
    block: BaseBlock,
    fire: Callable[[], None],
    boxes: tuple[list[Items], list[Items]],
    feed: Callable[[], None],
    pieces: Clock,
) -> Callable[[], None]:
    """The firing of `block`, whose `boxes` are its inboxes and outboxes, until it gives an item.

    `feed` fires the blocks before it, whose own clock counts the `pieces` of the stream.
    """
    inboxes, outboxes = boxes

    def search() -> None:
        for inbox in inboxes:
            inbox.clear()
        fire()  # The last piece may have held more than one frame.
        while not any(outboxes):
            try:
                feed()
            except EndOfStream:
                block.stream_ended()
                raise
            pieces.frame += 1
            fire()

    return search
