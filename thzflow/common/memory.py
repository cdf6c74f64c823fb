"""Refuse work that cannot fit in memory, before any of it is allocated."""


def memory_shortage(size: float) -> str | None:
    """A phrase that says why `size` bytes are too many for this machine, or None if they fit."""
    if size < 1 << 29:
        return None
    import psutil

    total = psutil.virtual_memory().total
    if size < total:
        return None
    return f"needs about {size / 1e9:.3g} GB of memory, and this machine has {total / 1e9:.3g} GB"
