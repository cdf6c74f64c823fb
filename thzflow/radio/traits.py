"""What a block declares that it does, so that `check` can judge a wiring before it runs."""

from enum import Flag, auto


class Trait(Flag):
    """A block lists all of these that it has, as in `traits = Trait.ADDS_GUARD`.

    Join several with `|`, or write `Trait.NONE`. A block that leaves `traits` unset may do
    anything, so no wiring is refused for what it might lack.
    """

    NONE = 0
    """It has none of the others. In particular, it leaves the length of a frame's blocks alone."""
    MAKES_FRAMES = auto()
    """It gives new frames, whose blocks have no guard yet."""
    ADDS_PREAMBLE = auto()
    """It adds the sync words to a frame."""
    ADDS_GUARD = auto()
    """It lengthens each block by link.taps - 1 samples."""
    COMBINES = auto()
    """It turns the samples of the antennas into those of the RF chains."""
    CUTS_A_STREAM = auto()
    """It gives a stream of samples in pieces, of as many values as its `frame_size`."""
    CHOOSES_TIMING = auto()
    """It finds a frame's timing for itself, so the true channel no longer fits what it gives."""
    REPLAYS_TRUTH = auto()
    """Its truth comes from a capture, whose paths have no pulse shape."""
    GIVES_PATHS = auto()
    """Its estimates have `paths`."""
    GIVES_POWER_MAP = auto()
    """Its estimates have a `power_map`."""
    GIVES_HISTORY = auto()
    """Its estimates have a `history`, unless its parameter of that name is false."""
    DECODES = auto()
    """Its payloads have decoded `messages`."""

    def found_in(self, block: object) -> bool:
        """Whether the block declares this trait."""
        traits = getattr(block, "traits", None)
        return isinstance(traits, Trait) and self in traits

    def missing_from(self, block: object) -> bool:
        """Whether the block is known not to have it."""
        return is_declared(block) and not self.found_in(block)


def is_declared(block: object) -> bool:
    """Whether a block's traits say all. A subclass that does its own work must list them again."""
    if not isinstance(getattr(block, "traits", None), Trait):
        return False
    for cls in type(block).__mro__:
        if "traits" in cls.__dict__:
            return True
        if "process" in cls.__dict__ or "estimate" in cls.__dict__:
            return False
    return False
