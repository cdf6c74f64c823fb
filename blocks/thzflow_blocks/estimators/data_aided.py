"""What the estimators that use the data blocks share."""

from collections.abc import Iterator

from thzflow import Link


def data_problems(link: Link, key: str) -> Iterator[tuple[str, str]]:
    """Why this link's data blocks cannot serve as pilots."""
    hybrid = link.rx.antennas > link.rx.chains
    if link.delay_lines and hybrid and link.data_blocks:
        remedy = "Use the pilots alone, or set link.delay_lines to null."
        yield key, f"data behind the receiver's delay lines cannot serve as pilots. {remedy}"
