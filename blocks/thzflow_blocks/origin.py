"""Tell built-in blocks from others, when a wiring is checked before it runs."""


def is_built_in(block: object) -> bool:
    """Whether we know all that a block does. A plugin's may pad, or give what ours do not."""
    return type(block).__module__.startswith(f"{__package__}.")
