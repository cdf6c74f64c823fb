from dataclasses import replace
from typing import TypeVar

from thzflow import Block, Item, Trait, param

T = TypeVar("T", bound=Item)


class Tag(Block):
    """Add a tag to each item. Everything made from the item inherits it.

    In a flowgraph: `tag: {type: tag, key: site, value: roof}`
    """

    name = "tag"
    traits = Trait.NONE
    key: str = param("label", doc="The tag's name")
    value: str = param("", doc="Its value")

    def process(self, item: T) -> T:
        return replace(item, tags={**item.tags, self.key: self.value})
